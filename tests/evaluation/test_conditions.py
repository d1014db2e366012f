"""The shipped cancellers that suppress, under each condition, and checks that the scenes are what their names say."""

import functools
import resource
import sys

import numpy as np
import pytest
from scipy import signal

from smsaf_tf.evaluation import conditions
from smsaf_tf.evaluation.condition_scenes import Stage, samples

# Targets that the shipped weights miss, and the score in dB below which they must still not fall.
MISSED = {("aec", "drift_10_minutes", "echo_db"): 36}

BY_NAME = {condition.name: condition for condition in conditions.select(long=True)}
TARGETS = [
    (condition.name, side)
    for condition in BY_NAME.values()
    for side in ("echo_db", "talker_db")
    if getattr(condition, side) is not None
]


@pytest.fixture(scope="module")
def utterances(shared_audio):
    return conditions.read_utterances(shared_audio / "speech", "test")


@pytest.fixture(scope="module", params=["aec", "aec-large"])
def model(request):
    return request.param


@pytest.fixture(scope="module")
def canceller(model):
    from smsaf_tf import EchoCanceller

    return EchoCanceller(model)


@pytest.fixture(scope="module")
def hour(canceller, utterances):
    """Each minute's outcome, and the resident memory in bytes after it."""
    return [(outcome, resident_bytes()) for outcome in conditions.long_stream(canceller, utterances, minutes=60)]


@pytest.fixture(scope="module")
def outcome_of(request, canceller, utterances):
    @functools.cache
    def measure(name):
        if BY_NAME[name] is conditions.LONG_STREAM:
            return request.getfixturevalue("hour")[-1][0]
        return conditions.measure(canceller, BY_NAME[name], utterances)

    return measure


def resident_bytes():
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize()


@pytest.mark.parametrize(("name", "side"), TARGETS)
def test_the_shipped_canceller_meets_the_target(model, outcome_of, name, side):
    score, target = np.mean(getattr(outcome_of(name), side)), getattr(BY_NAME[name], side)
    if (model, name, side) in MISSED:
        assert MISSED[model, name, side] <= score < target, "update MISSED"
        pytest.xfail(f"{score:.1f} dB of {target:g}")
    assert score >= target


@pytest.mark.parametrize("side", ["echo_db", "talker_db"])
def test_an_hour_brings_no_decline(hour, side):
    scores = [getattr(outcome, side)[0] for outcome, _ in hour]
    assert np.mean(scores[-5:]) > np.mean(scores[1:6]) - 1


def test_an_hour_takes_no_more_memory(hour):
    memory = [resident for _, resident in hour]
    assert min(memory[-5:]) - max(memory[:5]) < 4e6  # Keeping one of the signals would take 200 MB.


def stage(seconds=12):
    return Stage(list(np.random.default_rng(0).standard_normal((2, samples(20)))), seed=0, seconds=seconds)


def lag(scene, at_seconds):
    """The delay in samples of the echo's strongest path, from a quarter of a second of the reference."""
    start = samples(at_seconds)
    far, echo = scene.far[start : start + samples(0.25)], scene.echo[start : start + samples(1.3)]
    return np.abs(signal.correlate(echo, far, "valid")).argmax()


@pytest.mark.parametrize(
    ("name", "samples_later"),
    [("jump_up_200ms", 3200), ("jump_down_200ms", -3200), ("reference_lost_20ms", 320), ("drift_up_120ppm", 17),
     ("drift_down_120ppm", -17), ("cold_start", 0)],
)  # fmt: skip
def test_the_delay_changes_as_the_name_says(name, samples_later):
    scene = BY_NAME[name].staging(stage())
    assert lag(scene, 10) - lag(scene, 1) == pytest.approx(samples_later, abs=1)


@pytest.mark.parametrize("ms", [0, 130, 500, 950])
def test_the_bulk_delay_is_as_the_name_says(ms):
    assert lag(BY_NAME[f"delay_{ms}ms"].staging(stage()), 1) / 16 == pytest.approx(ms + 1, abs=1)


@pytest.mark.parametrize(("name", "db"), [("reference_20db_hotter", 20), ("reference_20db_quieter", -20)])
def test_the_reference_level_is_as_the_name_says(name, db):
    scene = BY_NAME[name].staging(stage())
    assert 20 * np.log10(scene.far.std() / scene.echo.std()) == pytest.approx(db, abs=0.1)


class Gain:
    latency = 0

    def __init__(self, gain):
        self.gain = gain

    def process(self, mic, far):
        return self.gain * mic

    def reset(self):
        pass


@pytest.mark.parametrize(
    ("gain", "name", "met"),
    [(1, "cold_start", (False, False)), (0, "cold_start", (True, False)), (1, "headset", (True, True)),
     (1e-3, "nan_inf_in_mic", (False, False))],
)  # fmt: skip
def test_doing_nothing_muting_and_passing_nan_on_all_fail(gain, name, met):
    voices = list(np.random.default_rng(0).standard_normal((2, samples(20))))
    outcome = conditions.measure(Gain(gain), BY_NAME[name], voices, scenes=1)
    assert (outcome.echo_met, outcome.talker_met) == met
