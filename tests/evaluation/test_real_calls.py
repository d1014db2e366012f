"""The shipped cancellers on recordings from real devices, through the live interface."""

import numpy as np
import pytest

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
    before, after = (metrics.aecmos(clip.far, clip.mic, signal, "near")[1] for signal in (clip.mic, out))
    assert after >= before
