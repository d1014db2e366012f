import numpy as np
import pytest

pytest.importorskip("scipy")

from smsaf_tf.evaluation.array_baselines import BASELINES, delay_and_sum, mask_mvdr
from smsaf_tf.evaluation.metrics import si_sdr

SAMPLES, DELAYS = 48000, (0, 2.5, -7, 11.25)


def heard(sound, delays):
    return np.fft.irfft(np.fft.rfft(sound) * np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(len(sound)))))


def test_delay_and_sum_gains_6_db_with_four_microphones_in_white_noise():
    talker, *noise = np.random.default_rng(0).standard_normal((5, SAMPLES))
    assert si_sdr(talker, delay_and_sum(heard(talker, DELAYS) + noise)) == pytest.approx(6, abs=0.3)


def test_mvdr_nulls_a_point_source():
    talker, noise, *hiss = np.random.default_rng(0).standard_normal((6, SAMPLES))
    talker *= 3 * (np.arange(SAMPLES) // 8000 % 2)
    out = mask_mvdr(heard(talker, DELAYS) + heard(noise, (0, -3, 4, 1)) + 0.01 * np.array(hiss), talker)
    assert si_sdr(talker, out) > 20  # The microphone has 6.5 dB.


@pytest.mark.parametrize("name", BASELINES)
def test_a_short_silence_stays_one(name):
    np.testing.assert_array_equal(BASELINES[name](np.zeros((2, 100), np.float32)), np.zeros(100))
