"""Training on what the guide saw, a sequence at a time, is training the model that runs hop by hop."""

import keras
import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.base import zero_state
from smsaf_tf.models import build_model
from smsaf_tf.training.guide_task import GuideTask
from smsaf_tf.training.stretch import Learner

SMALL = {"task": "gsc", "rule": "rls", "steps": "P", "nyquist": False, "microphones": 2, "guide_units": 8}


@pytest.fixture(scope="module")
def prepared(voices):
    """The task, its first scene as the filters left it, and what the model makes of that scene."""
    keras.utils.set_random_seed(0)
    config = TrainConfig(speech_dir=str(voices), loss="spectral", scene_seconds=1.0, batch_size=1, max_hops=31)
    task = GuideTask(build_model(ModelConfig(**SMALL, guide_full_units=8)), config)
    seen, scene = (next(each.scenes("valid").batch(1).as_numpy_iterator()) for each in (task, task.judge))
    return task, seen, scene, task.model({name: scene[name] for name in task.input_names()})["out"].numpy()[0]


def synthesised(spectra):
    frames = np.fft.irfft(spectra, 1024) * np.sin(np.pi * np.arange(1024) / 1024) * 512**0.5
    return frames[1:, :512] + frames[:-1, 512:]


def test_a_sequence_gives_the_models_output_and_the_target_is_in_step(prepared):
    task, seen, scene, out = prepared
    gains = tf.function(task.run)(seen, zero_state(task.state_shapes(), 1))[0]["gains"].numpy()
    parts, speech = (
        np.float32(seen[f"{name}_re"]) + 1j * np.float32(seen[f"{name}_im"]) for name in ("parts", "speech")
    )
    level = scene["gain"][0, 0, 0]
    for spectra, expected in (((parts * gains).sum(2), out), (speech, scene["speech"][0])):
        assert np.std(synthesised(spectra[0]) - level * expected[1:]) < 0.01 * level * expected.std()


def test_training_lowers_the_loss_and_changes_what_the_guide_sees(prepared):
    task, seen, _, _ = prepared
    learner, before = Learner(task), task.model.get_weights()
    losses = [learner.learn(seen, np.zeros(1, bool), 31, 1e-2) for _ in range(15)]
    later = next(task.scenes("valid").batch(1).as_numpy_iterator())
    task.model.set_weights(before)
    assert losses[-1] < losses[0] - 0.1
    assert np.abs(later["features"] - seen["features"]).max() > 0.1


def test_the_full_band_needs_a_guide():
    with pytest.raises(SmsafError, match="--guide_full_units needs --guide_units"):
        ModelConfig(**{**SMALL, "guide_units": 0}, guide_full_units=8)
