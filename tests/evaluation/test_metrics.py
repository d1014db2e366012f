import numpy as np
import pytest

from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation import metrics


def noises(count, length=32768):
    return np.random.default_rng(0).standard_normal((count, length)) * 0.05


def test_whole_clip_erle_is_ruled_by_the_residue_and_segmental_is_not():
    (mic,) = noises(1)
    out = mic * np.repeat([0.1, 0.001], len(mic) // 2)
    assert metrics.erle(mic, out) == pytest.approx(23, abs=0.1)
    assert metrics.erle(mic, out, segmental=True) == pytest.approx(40)


def test_segmental_erle_skips_pauses():
    (mic,) = noises(1)
    mic[:8192] *= 1e-4
    out = np.concatenate([mic[:8192], 0.1 * mic[8192:]])
    assert metrics.erle(mic, out, segmental=True) == pytest.approx(20)


def test_true_echo_erle_ignores_a_kept_talker_and_punishes_a_muted_one():
    echo, near = noises(2)
    assert metrics.true_echo_erle(echo, echo + near, near + 0.1 * echo) == pytest.approx(20)
    assert metrics.true_echo_erle(echo, echo + near, 0 * near) == pytest.approx(0, abs=0.1)


def test_si_sdr_ignores_gain_and_gives_silence_the_lowest_score():
    speech, noise = noises(2)
    assert metrics.si_sdr(speech, 3 * (speech + 0.1 * noise)) == pytest.approx(20, abs=0.1)
    assert metrics.si_sdr(speech, 0 * speech) == -metrics.LIMIT_DB


def test_sir_and_sar_tell_interference_from_artefacts():
    speech, interference, artefact = noises(3, 160000)
    sir, sar = metrics.sir_sar(speech, interference, speech + 0.1 * interference + 0.01 * artefact)
    assert (sir, sar) == pytest.approx((20, 40), abs=0.2)


def test_stoi_falls_with_noise_and_is_nan_on_too_little_speech():
    carrier, noise = noises(2)
    speech = carrier * np.sin(np.arange(len(carrier)) / 800) ** 2
    assert metrics.stoi(speech, speech) == pytest.approx(1)
    assert metrics.stoi(speech, speech + 3 * noise) < 0.6
    assert np.isnan(metrics.stoi(speech[:2000], speech[:2000]))


def test_signals_of_different_lengths_are_refused():
    with pytest.raises(SmsafError, match="one length"):
        metrics.erle(np.ones(10), np.ones(11))
