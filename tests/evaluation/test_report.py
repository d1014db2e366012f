import numpy as np
import pytest

from smsaf_tf.data.clips import EchoClip
from smsaf_tf.evaluation import report
from smsaf_tf.evaluation.scoring import score_clips
from smsaf_tf.evaluation.systems import System


def echo_alone(name, level):
    echo = np.full(8000, level, np.float32)
    return EchoClip(name, "far", mic=echo, far=echo)


def test_the_interval_is_students():
    assert report.interval([1.0, 2.0, 3.0], 2) == "2.00 ± 2.48"  # 4.303 / sqrt(3), from a table of t.
    assert report.interval([1.0]) == "1.0"


def test_differences_are_paired_by_clip():
    systems = [System("a", lambda clip: 0.1 * clip.mic**2), System("b", lambda clip: clip.mic**2)]
    results = score_clips(systems, [echo_alone("loud", 0.1), echo_alone("quiet", 0.001)], perceptual=False)
    rows = {
        line.split("|")[1].strip(): line for line in report.summary(systems, results).split("Cost")[0].split("\n")[2:-2]
    }
    assert "60.0 ± 254.1" in rows["a"]
    assert "+20.0 ± 0.0" in rows["a minus b"]


def test_a_diverged_output_is_scored_and_not_left_out():
    with pytest.warns(UserWarning, match="not finite on call"):
        (result,) = score_clips([System("a", lambda clip: clip.mic * np.nan)], [echo_alone("call", 0.1)], False)
    assert result.scores["erle"] == pytest.approx(-20)
