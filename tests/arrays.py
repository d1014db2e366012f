"""Helpers for the beamformer's tests."""

import functools

import numpy as np

from smsaf_tf.cli import demo_array, demo_speaker

RATE = 16000


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def as_pair(value):
    import tensorflow as tf

    from smsaf_tf.dsp.pairs import Complex

    return Complex(tf.constant(value.real, tf.float32), tf.constant(value.imag, tf.float32))


def as_numpy(pair):
    return pair.re.numpy() + 1j * pair.im.numpy()


@functools.cache
def _scene():
    return np.float32(demo_array.scene())


def ring_scene(seconds=4):
    """The demo's talker, and the talker with noise, each `[samples, 6]`."""
    talker, noise = _scene()[:, : round(seconds * RATE)]
    return talker.copy(), talker + noise


@functools.cache
def _speaker_scene():
    return [np.float32(sound) for sound in demo_speaker.scene()]


def speaker_scene():
    """The demo's smart speaker: the far end `[samples]`, and the talker and the recording, each `[samples, 6]`."""
    return [sound.copy() for sound in _speaker_scene()]
