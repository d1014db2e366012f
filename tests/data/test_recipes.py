"""The stand-ins for the paper's corpora, measured from their signals."""

import numpy as np
import pytest
from scipy import signal

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.simulation import challenge_scenes, tablet_scenes
from smsaf_tf.data.simulation.echo_scenes import EchoScenes
from smsaf_tf.data.simulation.recipes import recipe_scenes
from smsaf_tf.errors import SmsafError


def scenes(voices, recipe, task="aec", split="test", microphones=6, **settings):
    config = TrainConfig(speech_dir=str(voices), scene_seconds=1, recipe=recipe, **settings)
    return recipe_scenes(config, task, split, 0, microphones)


def level_db(sound):
    return 10 * np.log10(np.mean(np.square(sound, dtype=float)) + 1e-30)


@pytest.fixture
def no_room(monkeypatch):
    monkeypatch.setattr(challenge_scenes, "echo_path", lambda _: np.ones(1, np.float32))


def test_calls_have_the_challenges_ratios_and_shares(voices, no_room):
    calls = list(map(scenes(voices, "aec_challenge"), range(200)))
    talking = [call.near[call.near != 0] for call in calls]
    assert all(0.29 < len(talker) / 16000 <= 0.7 for talker in talking)
    ratios = [level_db(talker) - level_db(call.echo) for talker, call in zip(talking, calls, strict=True)]
    assert -10.1 < min(ratios) < -9 and 9 < max(ratios) < 10.1
    snrs = [level_db(talker) - level_db(c.mic - c.echo - c.near) for talker, c in zip(talking, calls, strict=True)]
    noisy = [snr for snr in snrs if snr < 100]
    assert 80 < len(noisy) < 120 and -0.1 < min(noisy) < 3 and 37 < max(noisy) < 40.1
    assert 25 < sum(np.corrcoef(call.far, call.echo)[0, 1] > 1 - 1e-9 for call in calls) < 55  # A fifth is linear.


def test_echo_paths_reverberate_for_as_long_as_the_challenges():
    def rt60(response):
        low = signal.sosfilt(signal.butter(6, 800, fs=16000, output="sos"), response)[1000:]
        decay = 10 * np.log10(np.cumsum(low[::-1] ** 2)[::-1] / np.sum(low**2))
        return 3 * np.argmax(decay < -20) / 16000

    times = [rt60(challenge_scenes.echo_path(number)) for number in range(20)]
    assert 0.15 < min(times) < 0.45 and 0.95 < max(times) < 1.4


@pytest.mark.parametrize(("ending", "lowest", "highest"), [("", -8, 0), ("_loud", 0, 10), ("_wide", -8, 10)])
def test_the_recipe_sets_the_echo_level_and_nothing_clips(voices, no_room, ending, lowest, highest):
    calls = list(map(scenes(voices, f"aec_challenge{ending}"), range(40)))
    gains = [level_db(call.echo) - level_db(call.far) for call in calls]
    assert lowest - 0.01 < min(gains) < lowest + 2 and highest - 2 < max(gains) < highest + 0.01
    assert all(np.abs(call.mic).max() < 1 and call.mic.dtype == np.float32 for call in calls)
    assert np.corrcoef(calls[0].mic, scenes(voices, "aec_challenge")(0).mic)[0, 1] == pytest.approx(1)


def test_every_third_mixed_call_is_a_varied_one(voices, no_room):
    mixed, wide = (scenes(voices, f"aec_challenge_{ending}") for ending in ("mixed", "wide"))
    assert [np.array_equal(mixed(number).mic, wide(number).mic) for number in range(6)] == [True, True, False] * 2
    np.testing.assert_array_equal(mixed(2).mic, EchoScenes(voices, None, "test", 1)(2, "double").mic)


def test_the_tablet_hears_the_mouth_with_the_delays_of_its_geometry():
    responses = tablet_scenes.direct_paths(np.array([[0.1, 0.095, 0.3]]))[0]  # In front of the third microphone.
    spectra = np.fft.rfft(responses, 512)[:, 1:200]
    np.testing.assert_allclose(np.abs(spectra), 1, atol=0.01)
    late = -np.angle(spectra[:, 0] / spectra[2, 0]) / (2 * np.pi) * 512 / 16000
    further = np.hypot([0.2, 0.1, 0, np.hypot(0.2, 0.19), np.hypot(0.1, 0.19), 0.19], [0.3, 0.32, 0.3, 0.3, 0.3, 0.3])
    np.testing.assert_allclose(late * 343, further - 0.3, atol=1e-3)


def test_tablet_scenes_are_noisy_and_a_reused_background_is_left_as_it_was(voices):
    tablet = scenes(voices, "chime3", "gsc", "train")
    first, other = tablet(0), tablet(tablet_scenes.BACKGROUNDS_IN_USE)
    assert np.array_equal(tablet(0).mics, first.mics) and not np.array_equal(other.speech, first.speech)
    for clip in (first, other):
        assert clip.mics.shape == (6, 16000) and clip.mics.dtype == np.float32
        assert -6.1 < level_db(clip.speech[0]) - level_db((clip.mics - clip.speech)[0]) < 5.1


@pytest.mark.parametrize(
    ("recipe", "settings", "message"),
    [
        ("chime3", {}, "is for beamformers"),
        ("aec_challenge", {"task": "gsc"}, "is for echo cancellers"),
        ("chime3", {"task": "gsc", "microphones": 4}, "needs --microphones=6"),
        ("aec_challenge", {"scene_kind": "far"}, "only double talk"),
    ],
)
def test_what_a_recipe_cannot_do_is_refused(voices, recipe, settings, message):
    with pytest.raises(SmsafError, match=message):
        scenes(voices, recipe, **settings)
