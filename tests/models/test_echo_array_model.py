import numpy as np
import pytest

pytest.importorskip("tensorflow")

import tensorflow as tf

from smsaf_tf import Beamformer, SmsafError
from smsaf_tf.cli.main import main
from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.evaluation.metrics import erle, si_sdr
from smsaf_tf.models import ModelConfig, build_model
from smsaf_tf.models.array_model import HOP
from smsaf_tf.models.channels import find_channels
from smsaf_tf.models.echo_array_model import FADE_HOPS, PLAIN_HOPS, SHUT_HOPS, assemble
from smsaf_tf.models.storage import load_model, save_model
from smsaf_tf.runtime import model_file
from tests.arrays import RATE, as_numpy, ring_scene, speaker_scene

PLAIN_BEAMFORMER = ModelConfig(task="gsc", rule="nlms", step_size=0.0, microphones=2)
PLAIN_CANCELLER = ModelConfig(rule="kalman", blocks=4)


@pytest.fixture(scope="module")
def parts():
    return load_model("gsc"), load_model("aec")


def test_the_shipped_file_is_the_two_shipped_checkpoints(parts):
    """If this fails, `make models` was not run after one of them changed. Two streams show that a batch stays apart."""
    hops, (far, _, mics) = 48, speaker_scene()
    mics, far = (np.stack([sound[start : start + hops * HOP] for start in (RATE, 10 * RATE)]) for sound in (mics, far))
    mics = np.pad(mics, ((0, 0), (0, 0), (0, 2))).swapaxes(1, 2)
    mics[1, 0] = 0
    model = assemble(*parts)
    assert model_file.load_model("gsc-echo").metadata["canceller"].items() <= model.canceller.settings.to_dict().items()
    state, steering, pieces = model.initial_state(2), tf.zeros([2, 2, 8, HOP + 1]), []
    step = tf.function(model.step, autograph=False)
    for heard, played in zip(np.split(mics, hops, -1), np.split(far, hops, -1), strict=True):
        outputs, state = step({"mics": heard, "far": played, "steering": steering}, state)
        pieces.append(outputs["out"])
    for stream, expected in enumerate(np.hstack(pieces)[:, model.latencies()["out"] :]):
        out = beamform_live(Beamformer(8, echo=True), mics[stream], far=far[stream])
        assert np.std(out[: len(expected)] - expected) < 0.01 * expected.std()


def test_a_stream_starts_with_the_first_microphone_and_the_beam_fades_in():
    """With a silent far end the echo filters change nothing but an offset."""
    talker, mics = ring_scene(2)
    out = beamform_live(Beamformer(6, echo=True, suppress=False), mics.T)
    plain, beamed = slice(5 * HOP, (PLAIN_HOPS - 1) * HOP), slice((PLAIN_HOPS + FADE_HOPS) * HOP, None)
    assert si_sdr(mics[plain, 0], out[plain]) > 20
    assert si_sdr(talker[beamed, 0], out[beamed]) > si_sdr(talker[beamed, 0], mics[beamed, 0]) + 4


def test_the_output_is_shut_once_when_the_loudspeaker_first_plays():
    """A faint hiss is not playing. The clicks leave no echo, so all that is shut out here is the talker."""
    _, mics = ring_scene(4)
    far, first = np.random.default_rng(0).normal(0, 1e-3, len(mics)), 40
    far[first * HOP :: 40 * HOP] = 0.5
    for suppress, expected in {True: range(first - 1, first + SHUT_HOPS - 2), False: ()}.items():
        out = beamform_live(Beamformer(6, echo=True, suppress=suppress), mics.T, far=far)
        hops = out[HOP - 192 :][: 120 * HOP].reshape(-1, HOP)  # The suppressor adds 192 samples to the hop's latency.
        assert np.flatnonzero(~hops.any(1)).tolist() == list(expected)


@pytest.mark.parametrize("steps", ["guided", "P", "PU"])
def test_a_beams_weights_give_its_output(parts, steps):
    model = parts[0] if steps == "guided" else build_model(ModelConfig(task="gsc", rule="nlms", steps=steps))
    shapes, rng, state = model.input_shapes(), np.random.default_rng(0), model.initial_state()
    for _ in range(3):
        window = tf.constant(rng.normal(0, 0.1, (1, shapes["mics"][0], 2 * HOP)), tf.float32)
        channels, _ = find_channels(window, state["held"])
        mics, steering = model.analyse(window, channels), np.float32(rng.normal(size=(1, *shapes["steering"])))
        beam, following = model.beamform(mics, steering, channels, state)
        state |= following
    np.testing.assert_allclose((as_numpy(beam.weights) * as_numpy(mics)).sum(1), as_numpy(beam.out)[:, 0], atol=1e-3)


def test_two_checkpoints_are_joined_and_exported(tmp_path):
    """With no tracker, guide or suppressor, only the filters on both microphones can remove the echo."""
    for name, settings in {"beamformer": PLAIN_BEAMFORMER, "canceller": PLAIN_CANCELLER}.items():
        save_model(build_model(settings), tmp_path / f"{name}.keras")
    flags = [f"--model={tmp_path / 'beamformer.keras'}", f"--canceller={tmp_path / 'canceller.keras'}"]
    assert main(["export", *flags, "--microphones=3", f"--out={tmp_path / 'both.tflite'}"]) == 0
    rng = np.random.default_rng(0)
    far = rng.normal(0, 0.1, 2 * RATE)
    mics = np.stack([np.convolve(far, rng.normal(0, 0.1, 40))[: len(far)] for _ in range(3)])
    beamformer = Beamformer(3, tmp_path / "both.tflite", echo=True)
    assert (beamformer.latency, beamformer.delay_ms) == (2 * HOP, None)
    late = slice(RATE, -2 * HOP)
    assert erle(beamform_live(beamformer, mics)[late], beamform_live(beamformer, mics, far=far)[late]) > 20


def test_a_joined_model_is_saved_whole(parts, tmp_path):
    model = assemble(*parts, microphones=2)
    save_model(model, tmp_path / "both.keras")
    loaded = load_model(tmp_path / "both.keras")
    assert loaded.state_shapes() == model.state_shapes()
    for found, expected in zip(loaded.get_weights(), model.get_weights(), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_refuses_parts_that_do_not_fit(parts, capsys, tmp_path):
    beamformer, canceller = parts
    with pytest.raises(SmsafError, match="--model must be a beamformer"):
        assemble(canceller, canceller)
    with pytest.raises(SmsafError, match="--canceller must be an echo canceller"):
        assemble(beamformer, beamformer)
    with pytest.raises(SmsafError, match="trained for --microphones=3"):
        assemble(build_model(ModelConfig(task="gsc", microphones=3, hidden=2)), canceller, microphones=4)
    assert main(["export", "--task=gsc", "--canceller=aec", f"--out={tmp_path / 'both.tflite'}"]) == 2
    assert "--canceller needs --model" in capsys.readouterr().err
