"""A slice of the spectrum teaches what the whole model would learn there."""

import keras
import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.cli.main import main
from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.data.clips import ArrayClip, EchoClip
from smsaf_tf.data.oracle_steering import oracle_steering
from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.base import zero_state
from smsaf_tf.models import build_model
from smsaf_tf.models.storage import load_model
from smsaf_tf.training.slice_task import slice_task
from smsaf_tf.training.trainer import TASKS

DIRECT = {"head": "direct", "hidden": 4, "overlap": "add", "blocks": 2, "microphones": 2}
HOPS = 12


def sliced(model, **config):
    keras.utils.set_random_seed(0)
    settings = ModelConfig(**{**DIRECT, **model})
    return slice_task(TASKS[settings.task](build_model(settings), TrainConfig(**config)))


def clip_and_inputs(task):
    hop = task.model.hop
    first, second = np.float32(0.05 * np.random.default_rng(0).standard_normal((2, HOPS * hop)))
    if task.model.settings.task == "aec":
        clip = EchoClip("clip", "double", first / 2 + second, first, first / 2, second)
        return clip, {"mic": clip.mic.reshape(1, HOPS, hop), "far": clip.far.reshape(1, HOPS, hop)}
    speech = np.stack([first, np.roll(first, 2)])
    steering = oracle_steering(speech, hop)
    inputs = {"mics": (speech + second).reshape(2, HOPS, hop).swapaxes(0, 1)[None]}
    inputs["steering"] = np.stack([steering.real, steering.imag], 1)[None]
    return ArrayClip("clip", speech + second, speech), inputs


def run(task, clip, start):
    signals = {name: tf.constant(signal[None]) for name, signal in task.cut(task.spectra(clip), start).items()}
    return signals, tf.function(task.run)(signals, zero_state(task.state_shapes(), 1))[0]


@pytest.mark.parametrize(("model", "bins"), [({"task": "aec"}, 257), ({"task": "gsc"}, 513), ({"rule": "nlms"}, 257)])
def test_a_slice_of_every_bin_gives_the_models_output(model, bins):
    task = sliced(model, slice_bins=bins)
    clip, inputs = clip_and_inputs(task)
    _, outputs = run(task, clip, 0)
    window = np.sin(np.pi * np.arange(2 * bins - 2) / (2 * bins - 2)) ** (2 if bins == 257 else 1)
    head, tail = np.split(
        np.fft.irfft(outputs["out_re"].numpy() + 1j * outputs["out_im"].numpy())[0, :, 0] * window, 2, -1
    )
    np.testing.assert_allclose(head[1:] + tail[:-1], task.model(inputs)["out"][0, 1:], atol=2e-5)


@pytest.mark.parametrize("name", ["aec", "gsc"])
def test_an_error_as_large_as_the_echo_or_the_speech_costs_its_level_and_none_costs_the_floor(name):
    task = sliced({"task": name}, slice_bins=64, loss_floor=0.01)
    spectra = task.spectra(clip_and_inputs(task)[0])
    signals = {name: signal[None] for name, signal in task.cut(spectra, 20).items()}
    for size, share in ((1, 1.01), (0, 0.01)):
        out = (spectra["wanted"] + size * spectra["measure"])[None, ..., 20:84]
        loss = task.loss(signals, {"out_re": out.real, "out_im": out.imag})
        assert np.exp(loss[0]) == pytest.approx(share * signals["level"][0, 0, 0], rel=0.12)


def test_slices_are_drawn_where_the_signal_is():
    task, measure = sliced({}, slice_bins=16, replays=50), np.zeros((4, 1, 257))
    measure[..., [3, 101]] = 1
    assert set(task.starts(measure, np.random.default_rng(0))) == {0, 92}


@pytest.mark.parametrize("rule", [{}, {"rule": "nkf"}])
def test_with_feedback_the_gradient_is_that_of_finite_differences(rule):
    task = sliced(rule, slice_bins=8)
    variable = task.variables()[-2]
    variable.assign(np.random.default_rng(0).normal(size=variable.shape))
    signals, _ = run(task, clip_and_inputs(task)[0], 10)

    def slope_and_loss():
        with tf.GradientTape() as tape:
            loss = task.loss(signals, task.run(signals, zero_state(task.state_shapes(), 1))[0])[0]
        return tape.gradient(loss, variable.value), loss

    without = tf.function(slope_and_loss)()[0].numpy()
    type(task.judge)(task.model, TrainConfig(feedback_gradient=True))
    traced, middle = tf.function(slope_and_loss), variable.numpy()
    slope = traced()[0].numpy()
    direction = (slope - without) / np.linalg.norm(slope - without)
    losses = [(variable.assign(middle + step * direction), float(traced()[1]))[1] for step in (0.02, -0.02)]
    assert (losses[0] - losses[1]) / 0.04 == pytest.approx(
        float(np.sum(slope * direction)), abs=0.2 * float(np.linalg.norm(slope - without))
    )


def test_a_run_on_slices_saves_a_whole_model(voices, tmp_path):
    flags = [f"--{name}={value}" for name, value in DIRECT.items()]
    flags += [
        f"--speech_dir={voices}",
        f"--run_dir={tmp_path}",
        "--scene_seconds=1",
        "--valid_scenes=1",
        "--max_steps=3",
    ]
    flags += ["--slice_bins=8", "--loss_floor=0.03", "--feedback_gradient", "--optimizer=soap"]
    assert main(["train", *flags, "--batch_size=1", "--max_hops=16"]) == 0
    trained, untrained = load_model(tmp_path), sliced({}, slice_bins=8).model
    assert trained.adaptive.filter.bins == 257
    change = np.abs(trained.get_weights()[0] - untrained.get_weights()[0]).max()
    assert 0 < change < 0.01


@pytest.mark.parametrize(
    ("model", "config", "cause"),
    [
        ({"overlap": "save"}, {}, "--overlap=add"),
        ({"constraint": "full"}, {}, "--constraint=none"),
        ({"track_delay": True}, {}, "--track_delay=False"),
        ({"head": "kalman"}, {}, "--head=kalman"),
        ({}, {"loss": "spectral"}, "--loss=supervised"),
        ({}, {"slice_bins": 258}, "257"),
        ({}, {"slice_bins": 1}, "from 4"),
    ],
)
def test_what_cannot_be_sliced_is_refused(model, config, cause):
    with pytest.raises(SmsafError, match=f"--slice_bins.*{cause}"):
        sliced(model, **{"slice_bins": 32, **config})


def test_a_floor_that_would_do_nothing_is_refused():
    with pytest.raises(SmsafError, match="--loss_floor is for the paper's losses"):
        sliced({}, slice_bins=32, loss_floor=0.1, loss="spectral")
