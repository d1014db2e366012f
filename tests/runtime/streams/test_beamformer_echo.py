"""The shipped beamformer that cancels echo, on the demo's smart speaker."""

import numpy as np
import pytest

from smsaf_tf import Beamformer, SmsafError
from smsaf_tf.cli.demo_speaker import DELAY_S
from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.evaluation.metrics import erle, si_sdr
from tests.arrays import RATE, speaker_scene

ALONE, TALKING = slice(2 * RATE, 3 * RATE - 1000), slice(3 * RATE, None)


def excerpt():
    """Three seconds of echo and noise, then two with the talker."""
    return [sound[3 * RATE : 8 * RATE] for sound in speaker_scene()]


@pytest.mark.parametrize("channel, value", [(0, np.nan), (1, 0.25)], ids=["the first is NaN", "one is stuck"])
def test_a_dead_channel_is_as_good_as_absent(channel, value):
    far, _, mics = (sound[9 * RATE :] for sound in speaker_scene())
    expected = beamform_live(Beamformer(5, echo=True), np.delete(mics, channel, axis=1).T, far=far)
    mics[:, channel] = value
    assert si_sdr(expected, beamform_live(Beamformer(6, echo=True), mics.T, far=far)) > 30


def test_the_file_for_small_arrays_sounds_as_the_other_does():
    far, _, mics = (sound[9 * RATE : 11 * RATE] for sound in speaker_scene())
    small, large = (Beamformer(4, model, echo=True).process(mics[:, :4], far) for model in ("gsc-echo-4", "gsc-echo"))
    assert si_sdr(large, small) > 30
    np.testing.assert_array_equal(Beamformer(4, echo=True).process(mics[:, :4], far), small)


def test_without_the_suppressor_more_echo_is_left_and_the_output_comes_sooner():
    far, talker, mics = excerpt()
    whole, bare = (Beamformer(6, echo=True, suppress=suppress) for suppress in (True, False))
    out, unsuppressed = (beamform_live(beamformer, mics.T, far=far) for beamformer in (whole, bare))
    assert bare.latency == Beamformer(6).latency < whole.latency
    assert 15 < erle(mics[ALONE, 0], unsuppressed[ALONE]) < erle(mics[ALONE, 0], out[ALONE])
    assert si_sdr(talker[TALKING, 0], unsuppressed[TALKING]) > 6
    assert whole.delay_ms == pytest.approx(1000 * DELAY_S, abs=20)


def test_recovers_from_nonsense_in_every_input():
    far, talker, mics = excerpt()
    mics[:2000], mics[2000:4000], far[1000:3000], far[3000:5000] = np.nan, np.inf, np.inf, np.nan
    out, bare = (beamform_live(Beamformer(6, echo=True, suppress=each), mics.T, far=far) for each in (True, False))
    assert np.isfinite(out).all() and out[TALKING].any()
    assert si_sdr(talker[TALKING, 0], bare[TALKING]) > si_sdr(talker[TALKING, 0], mics[TALKING, 0]) + 10


@pytest.mark.parametrize("rate", [16000, 44100])
def test_chunks_change_no_bit_and_reset_starts_afresh(rate):
    far, _, mics = (sound[-RATE:] for sound in speaker_scene())
    beamformer = Beamformer(6, sample_rate=rate, echo=True)
    expected = beamformer.process(mics, far)
    beamformer.reset()
    cuts = np.sort([0, 1, 1, *np.random.default_rng(0).integers(len(mics), size=30)])
    pieces = map(beamformer.process, np.split(mics, cuts), np.split(far, cuts))
    np.testing.assert_array_equal(np.concatenate(list(pieces)), expected)
    assert expected.any()


def test_echo_above_the_models_band_is_removed_too():
    rng, rate = np.random.default_rng(0), 48000
    far = rng.normal(0, 0.05, 2 * rate)
    mics = np.stack([0.5 * np.roll(far, 3000 + lag) for lag in (0, 4)]) + rng.normal(0, 1e-4, (2, len(far)))
    out = beamform_live(Beamformer(2, sample_rate=rate, echo=True), mics, far=far)
    assert erle(mics[0, rate:-4000], out[rate:-4000]) > 25


def test_no_far_end_is_silence_and_silence_stays_silent():
    mics = np.int16(32768 * speaker_scene()[2][-RATE // 2 :])
    expected = Beamformer(6, echo=True).process(mics, bytes(2 * len(mics)))
    assert Beamformer(6, "gsc-echo").process(mics.tobytes()) == expected.tobytes() and expected.any()
    assert not Beamformer(6, echo=True).process(0 * mics).any()


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: Beamformer(2).process(np.zeros((9, 2)), np.zeros(9)), "echo=True"),
        (lambda: Beamformer(2, "gsc", echo=True), "does not cancel echo; use gsc-echo"),
        (lambda: Beamformer(9, echo=True), "2 to 8 microphones, not 9"),
        (lambda: Beamformer(2, echo=True).process(np.zeros((9, 2)), np.zeros(8)), "received 9 and 8"),
        (lambda: Beamformer(2, echo=True).process(np.zeros((9, 2)), np.zeros((9, 2))), "far must be one channel"),
    ],
)
def test_refuses_with_the_reason(call, words):
    with pytest.raises(SmsafError, match=words):
        call()
