import numpy as np
import pytest
import tensorflow as tf
from scipy import signal

from smsaf_tf import EchoCanceller
from smsaf_tf.dsp.fir import Fir
from smsaf_tf.evaluation.live import cancel_live
from smsaf_tf.models import ModelConfig, band_split, build_model
from smsaf_tf.models.fullband import FullbandModel
from smsaf_tf.runtime.hop_runner import open_interpreter
from smsaf_tf.runtime.model_file import load_model
from smsaf_tf.tflite.export import export

HOPS = 8
SECONDS = np.arange(HOPS * band_split.HOP) / band_split.RATE


@pytest.mark.parametrize(("up", "down"), [(1, 1), (3, 1), (1, 3), (1, 12)])
def test_a_framed_filter_equals_scipys(up, down):
    rng = np.random.default_rng(0)
    kernels, sound = rng.standard_normal((2, 31)), rng.standard_normal(192).astype(np.float32)
    fir = Fir(list(kernels), block=24, up=up, down=down)
    memory, pieces = tf.zeros([1, 1, fir.memory]), []
    for piece in sound.reshape(2, 1, 1, -1):
        frames, memory = fir.frames(memory, tf.constant(piece))
        pieces.append(fir.apply(frames).numpy())
    for index, kernel in enumerate(kernels):
        out = np.concatenate(pieces)[:, index].ravel()
        np.testing.assert_allclose(out, signal.upfirdn(kernel, sound, up, down)[: len(out)], atol=1e-4)


@pytest.fixture(scope="module")
def model():
    """With a silent far end, its lower band passes untouched."""
    return build_model(ModelConfig(rule="nlms", blocks=2, upper_units=4))


def through(model, mic, logits):
    model.upper_band.network.last.bias.assign(logits)
    hops = np.float32(mic).reshape(1, HOPS, -1)
    return FullbandModel(model)({"mic": hops, "far": 0 * hops})["out"].numpy().ravel()


def test_open_gains_give_back_every_sample(model):
    mic = 0.1 * np.random.default_rng(0).standard_normal(len(SECONDS))
    out, late = through(model, mic, [30] * 4), band_split.LATENCY
    np.testing.assert_allclose(out[late:], mic[:-late], atol=1e-5)


def test_each_gain_rules_its_own_band(model):
    pitches = np.array([1000, 6000, 11000, 20000])
    out = through(model, 0.1 * np.sin(2 * np.pi * np.outer(pitches, SECONDS)).sum(0), [-30, -30, -30, 30])[-4800:]
    gains = np.abs(np.fft.rfft(out))[pitches // 10] / 240
    np.testing.assert_allclose(gains, [1, 1, 0, 1], atol=0.03)


def test_one_file_holds_both_graphs_and_each_matrix_once(tmp_path):
    model = build_model(ModelConfig(rule="nlms", blocks=2, upper_units=4, gate_units=64))
    model.suppressor.network.last.bias.assign([30])
    model.upper_band.network.last.bias.assign([30] * 4)
    export(model, tmp_path / "model.tflite")
    file = load_model(tmp_path / "model.tflite")
    assert (file.sample_rate, file.fullband.sample_rate, file.fullband.hop) == (16000, 48000, 768)
    assert (len(file.content) - len(file.fullband.content)) % 64 == 0
    assert file.content.count(model.suppressor.network.cell.kernel.numpy().T.tobytes()) == 1
    for graph in (file, file.fullband):
        assert [op["op_name"] for op in open_interpreter(graph.content)._get_ops_details()].count("DELEGATE") == 1

    mic = 0.1 * np.random.default_rng(0).standard_normal(len(SECONDS))
    for suppress in (True, False):
        out = cancel_live(EchoCanceller(file.path, 48000, suppress), mic, 0 * mic)
        np.testing.assert_allclose(out[band_split.HOP :], mic[band_split.HOP :], atol=1e-4)
