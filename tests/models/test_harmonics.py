import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.models import harmonics
from smsaf_tf.models.suppressor import analyse, erb_bands
from tests.signals import HOP


def buzz(hertz):
    phase = 2 * np.pi * hertz * np.arange(2 * HOP) / 16000
    return sum(np.cos(order * phase + order**2) / order for order in range(1, int(7000 / hertz)))


def compared(filtered, far):
    frames = tf.constant([[filtered, far, far]], tf.float32)
    state = {"ripple": tf.zeros([1, 1, harmonics.BINS])}
    features, comb, _ = harmonics.compare(analyse(*tf.split(frames, 2, -1)).power(), erb_bands(48, HOP), state)
    return dict(zip(harmonics.HARMONIC_FEATURES, np.mean(features[0], -1), strict=True)), comb.numpy()[0, 0]


@pytest.mark.parametrize("hertz", [130, 205, 310])
def test_the_comb_peaks_at_the_harmonics_and_dips_between(hertz):
    _, comb = compared(buzz(hertz), buzz(170))
    at = lambda orders: np.interp(orders * hertz / 31.25, np.arange(HOP), comb).mean()  # noqa: E731
    assert at(np.arange(1, 7)) > 0.5 and at(np.arange(1, 7) + 0.5) < -0.2


def test_a_distorted_echo_is_like_the_far_end_but_a_talker_and_noise_are_not():
    far, noise = buzz(200), np.random.default_rng(0).normal(size=2 * HOP)
    echo, talker, hiss = (compared(sound, far)[0] for sound in (np.tanh(4 * far), buzz(163), noise))
    assert echo["like_far"] > 3 * max(talker["like_far"], hiss["like_far"])
    assert talker["pitched"] > 2 * hiss["pitched"]
