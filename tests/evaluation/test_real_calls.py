"""The shipped cancellers on recordings from real devices, through the live interface."""

import numpy as np
import pytest
import soundfile
from scipy import signal

from smsaf_tf import EchoCanceller
from smsaf_tf.data.corpora import find_recordings
from smsaf_tf.data.corpora.recordings import load
from smsaf_tf.evaluation import metrics
from smsaf_tf.evaluation.live import cancel_live


@pytest.fixture(scope="module")
def clips(shared_audio):
    return [load(recording) for recording in find_recordings(shared_audio / "calls", "aec", "test")]


def cancelled(clips, talk, *canceller):
    return [(clip, cancel_live(EchoCanceller(*canceller), clip.mic, clip.far)) for clip in clips if clip.talk == talk]


@pytest.mark.parametrize(
    ("model", "suppress", "echo", "degradation", "erle_db"),
    [
        ("aec", True, 4.45, 4.0, 40),
        ("aec", False, 4.0, 3.8, 20),
        ("aec-small", True, 4.1, 3.6, 40),
        ("aec-large", True, 4.45, 4.0, 40),
    ],
)
def test_the_echo_goes_and_the_talker_stays(clips, model, suppress, echo, degradation, erle_db):
    doubles = cancelled(clips, "double", model, 16000, suppress)
    scores = np.mean([metrics.aecmos(clip.far, clip.mic, out, "double") for clip, out in doubles], axis=0)
    assert scores[0] >= echo
    assert scores[1] >= degradation
    ((clip, out),) = cancelled(clips, "far", model, 16000, suppress)
    assert metrics.erle(clip.mic, out) >= erle_db


@pytest.mark.parametrize("model", ["aec", "aec-large"])
def test_a_talker_alone_sounds_no_worse(clips, model):
    ((clip, out),) = cancelled(clips, "near", model)
    before, after = (metrics.aecmos(clip.far, clip.mic, sound, "near")[1] for sound in (clip.mic, out))
    assert after >= before


def test_a_very_loud_echo_falls_above_8_khz_too(shared_audio):
    paths = (next(shared_audio.glob(f"devices/QFkrZZ*_{name}.flac")) for name in ("mic", "lpb"))
    mic, far = (soundfile.read(path, 8 * 48000, dtype="float32")[0] for path in paths)
    out = cancel_live(EchoCanceller("aec", 48000), mic, far)
    highs = signal.butter(8, 8000, "highpass", fs=48000, output="sos")
    assert metrics.erle(signal.sosfilt(highs, mic), signal.sosfilt(highs, out)) > 15
