"""Shipped models that have since been replaced still open, and sound as they did.

Each `.npy` is every 50th sample that its release gave for the start of the demo's call, or for `array()`.
"""

from pathlib import Path

import numpy as np
import pytest

from smsaf_tf import Beamformer, EchoCanceller
from smsaf_tf.models.storage import load_model
from smsaf_tf.runtime import sample
from tests.signals import HOP, batch_of

SAMPLES, STRIDE = 10 * 16000, 50


def stored_models(kind):
    paths = sorted(Path(__file__).parent.glob(f"*/shipped/{kind}*.npy"))
    return pytest.mark.parametrize("stored", paths, ids=lambda path: path.stem)


def array():
    """`[hops, 8, 512]`: a talker and a noise from two directions, at the first three microphones."""
    talker, noise = sample.load("far")[: 64 * 512], 0.02 * np.random.default_rng(0).standard_normal(64 * 512)
    mics = [np.roll(talker, delay) + np.roll(noise, -2 * delay) for delay in range(3)]
    return np.float32(np.pad(mics, [(0, 5), (0, 0)]).reshape(8, 64, 512).swapaxes(0, 1))


@stored_models("gsc")
def test_both_files_of_a_beamformer_give_the_released_samples(stored):
    hops = array()
    live = Beamformer(3, stored.with_suffix(".tflite")).process(np.hstack([*hops, hops[0]])[:3].T)[512:]
    inputs = {"mics": hops[None], "steering": np.zeros((1, len(hops), 2, 8, 513), np.float32)}
    for out in (live, load_model(stored.with_suffix(".keras"))(inputs)["out"].numpy().ravel()):
        np.testing.assert_allclose(out[::STRIDE], np.load(stored), atol=1e-4)


@stored_models("aec")
def test_both_files_give_the_released_samples(stored):
    mic, far = (sample.load(name)[:SAMPLES] for name in ("mic", "far"))
    live = EchoCanceller(stored.with_suffix(".tflite")).process(np.pad(mic, (0, HOP)), np.pad(far, (0, HOP)))[HOP:]
    whole = load_model(stored.with_suffix(".keras"))(batch_of(mic=mic, far=far))["out"].numpy().ravel()
    for out in (live, whole):
        np.testing.assert_allclose(out[::STRIDE], np.load(stored), atol=1e-4)
