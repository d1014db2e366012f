import numpy as np
import pytest

pytest.importorskip("tensorflow")

import keras
import tensorflow as tf

from smsaf_tf import Beamformer
from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.evaluation.metrics import si_sdr
from smsaf_tf.models import ModelConfig, build_model, scan
from smsaf_tf.models.array_model import HOP
from smsaf_tf.models.storage import load_model
from smsaf_tf.runtime.files.geometry import plane_wave
from smsaf_tf.tflite.export import export
from tests.arrays import RATE, ring_scene

HOPS = 40
TALKER_DELAYS, NOISE_DELAYS = np.array([0, 1, 2]), np.array([0, -2, -3])  # Samples.
STEERING = plane_wave(TALKER_DELAYS / RATE, HOP, RATE)


def make(**settings):
    keras.utils.set_random_seed(0)
    return build_model(ModelConfig(task="gsc", microphones=3, **settings))


def plane_waves(talker_level=0.01, noise_level=0.1):
    """White noise from two directions: the talker `[samples]`, and the microphones `[3, samples]`."""
    talker, noise = np.random.default_rng(0).standard_normal((2, HOPS * HOP)) * [[talker_level], [noise_level]]
    pairs = zip(TALKER_DELAYS, NOISE_DELAYS, strict=True)
    return talker, np.float32([np.roll(talker, first) + np.roll(noise, second) for first, second in pairs])


def as_inputs(mics, steering):
    hops = mics.reshape(len(mics), -1, HOP).swapaxes(0, 1)
    pair = np.float32([steering.real, steering.imag])
    return {"mics": hops[None], "steering": np.tile(pair, (1, len(hops), 1, 1, 1))}


def whole(model, mics, steering=STEERING):
    """The output in step with the microphones, and so a hop shorter."""
    outputs, _ = tf.function(scan, autograph=False)(model.step, as_inputs(mics, steering), model.initial_state())
    return outputs["out"].numpy().reshape(-1)[HOP:]


def test_the_steered_talker_comes_out_as_at_the_first_microphone():
    talker, mics = plane_waves(0.1, 0)
    assert np.std(whole(make(rule="nlms", step_size=0.0), mics) - talker[:-HOP]) < 0.01 * talker.std()


@pytest.mark.parametrize("steps", ["P", "PU", "PUx2"])
@pytest.mark.parametrize("settings", [{"rule": "nlms", "step_size": 0.3}, {"rule": "rls"}], ids=["nlms", "rls"])
def test_classical_rules_null_a_noise_20_db_above_the_talker(settings, steps):
    talker, mics = plane_waves()
    out = whole(make(steps=steps, **settings), mics)
    assert si_sdr(talker[-11 * HOP : -HOP], out[-10 * HOP :]) > -3


@pytest.mark.parametrize(
    "settings",
    [
        {"rule": "nlms", "steps": "P"},
        {"rule": "rls", "steps": "PU", "regularisation": 1.0},
        {"rule": "learned", "head": "direct", "steps": "PUx2", "hidden": 4},
    ],
    ids=lambda settings: f"{settings['rule']}-{settings['steps']}",
)
def test_the_exported_file_hop_by_hop_equals_keras_on_the_whole(settings, tmp_path):
    model, (_, mics) = make(**settings), plane_waves()
    export(model, tmp_path / "model.tflite")
    streamed = beamform_live(Beamformer(3, tmp_path / "model.tflite"), mics, STEERING)
    np.testing.assert_allclose(streamed[:-HOP], whole(model, mics), atol=1e-4)


@pytest.mark.parametrize("head, steps", [("direct", "P"), ("direct", "PU"), ("gain", "PUx2")])
def test_every_weight_of_a_learned_rule_gets_a_gradient(head, steps):
    model = make(head=head, steps=steps, hidden=4)
    inputs = as_inputs(plane_waves()[1][:, : 4 * HOP], STEERING)
    with tf.GradientTape() as tape:
        loss = tf.reduce_sum(tf.square(scan(model.step, inputs, model.initial_state())[0]["out"]))
    for gradient in tape.gradient(loss, model.trainable_variables):
        assert np.isfinite(gradient).all() and np.any(gradient)


def test_the_shipped_model_passes_no_offset():
    mics = ring_scene(8)[1].T + np.linspace(0.05, -0.05, 6)[:, None]
    assert abs(beamform_live(Beamformer(6), mics)[-2 * RATE :].mean()) < 5e-4


def test_the_shipped_file_is_the_shipped_checkpoint():
    mics = ring_scene(HOPS * HOP / RATE)[1].T
    expected = whole(load_model("gsc"), np.pad(mics, ((0, 2), (0, 0))), np.zeros((8, HOP + 1)))
    np.testing.assert_allclose(beamform_live(Beamformer(6), mics)[:-HOP], expected, atol=1e-4)
