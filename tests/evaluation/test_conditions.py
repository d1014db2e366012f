"""The shipped cancellers that suppress, under each condition."""

import functools
import resource
import sys

import numpy as np
import pytest

from smsaf_tf import EchoCanceller
from smsaf_tf.evaluation import conditions
from smsaf_tf.evaluation.condition_material import Material
from smsaf_tf.evaluation.condition_measures import MEASURES

# Targets that the shipped weights miss, and the score that each must still reach.
MISSED = {
    ("aec", "resumes_after_8s", "talker_db"): 10,
    ("aec", "far_end_hiss", "talker_db"): 22.5,
    ("aec", "gated_bursts", "stoi"): 0.89,
    ("aec", "unmuted_after_4s", "stoi"): 0.92,
    ("aec", "beeps", "delay_error_ms"): 1050,
    ("aec", "music_over_talker", "stoi"): 0.805,
    ("aec", "end_of_an_hour", "echo_db"): 35,
    ("aec-large", "resumes_after_8s", "talker_db"): 10,
    ("aec-large", "far_end_hiss", "talker_db"): 18,
}

BY_NAME = {condition.name: condition for condition in conditions.select(long=True)}
TARGETS = [
    (model, condition.name, measure)
    for model in ("aec", "aec-large")
    for condition in BY_NAME.values()
    if model == "aec" or condition not in conditions.DEVICE_CONDITIONS
    for measure in condition.targets
]


@pytest.fixture(scope="module")
def material(shared_audio):
    return Material(shared_audio / "speech", "test")


@pytest.fixture(scope="module")
def hour_of(material):
    """A model's outcome in each minute, and the resident memory in bytes after it."""

    @functools.cache
    def stream(model):
        return [(outcome, resident_bytes()) for outcome in conditions.long_stream(EchoCanceller(model), material, 60)]

    return stream


@pytest.fixture(scope="module")
def outcome_of(material, hour_of):
    canceller = functools.cache(EchoCanceller)

    @functools.cache
    def measure(model, name):
        if BY_NAME[name] is conditions.LONG_STREAM:
            return hour_of(model)[-1][0]
        return conditions.measure(functools.partial(canceller, model), BY_NAME[name], material)

    return measure


def resident_bytes():
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize()


@pytest.mark.parametrize(("model", "name", "measure"), TARGETS)
def test_the_shipped_canceller_meets_the_target(outcome_of, model, name, measure):
    outcome = outcome_of(model, name)
    if outcome.skipped:
        pytest.skip(outcome.skipped)
    row, score = (model, name, measure), outcome.overall(measure)
    words = f"{row} scores {score:.3g}; the target is {outcome.condition.targets[measure]:.3g}"
    if row in MISSED:
        assert not outcome.met(measure), f"take it out of MISSED: {words}"
        assert MEASURES[measure].reaches(score, MISSED[row]), f"worse than MISSED allows: {words}"
        pytest.xfail(words)
    assert outcome.met(measure), words


def test_every_known_miss_is_a_target():
    assert MISSED.keys() <= set(TARGETS)


@pytest.mark.parametrize("model", ["aec", "aec-large"])
@pytest.mark.parametrize("measure", ["echo_db", "talker_db"])
def test_an_hour_brings_no_decline(hour_of, model, measure):
    scores = [outcome.overall(measure) for outcome, _ in hour_of(model)]
    assert np.mean(scores[-5:]) > np.mean(scores[1:6]) - 1


@pytest.mark.parametrize("model", ["aec", "aec-large"])
def test_an_hour_takes_no_more_memory(hour_of, model):
    memory = [resident for _, resident in hour_of(model)]
    assert min(memory[-5:]) - max(memory[:5]) < 4e6  # Keeping one of the signals would take 200 MB.
