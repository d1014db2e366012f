"""Finds the settings of a classical rule that score best on the validation scenes."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence

import tensorflow as tf

from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.errors import SmsafError
from smsaf_tf.models import build_model
from smsaf_tf.training.task import scene_errors
from smsaf_tf.training.trainer import TASKS
from smsaf_tf.training.validation import Validation

# A rule is tuned in each of these that it has as an attribute.
LADDERS = {
    "step_size": (0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5),
    "transition": (0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9995, 0.9999, 0.99999),
    "uncertainty": (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0),
    "forgetting": (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 0.9999),
    "regularisation": (1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0),
}
OBJECTIVES = {"aec": ("erle_db", "true-echo ERLE"), "gsc": ("si_sdr_db", "SI-SDR")}  # The score, and its name in prose.
LEAST_GAIN_DB = 0.005  # Anything less is no reason to move.

Point = dict[str, float]


@dataclasses.dataclass(frozen=True)
class Tuned:
    settings: Point
    score_db: float
    first_score_db: float


def tune(model_config: ModelConfig, config: TrainConfig) -> Tuned:
    """Starts from the config's settings, or the rule's own. The model compiles once, with its settings as variables."""
    model = build_model(model_config)
    rule = model.adaptive.rule
    start = {name: getattr(rule, name) for name in LADDERS if hasattr(rule, name)}
    if model.weights or not start:
        raise SmsafError("only a classical rule with no network is tuned, such as --rule=kalman; use `smsaf train`")
    variables = {name: tf.Variable(value, dtype=tf.float32, trainable=False) for name, value in start.items()}
    for name, variable in variables.items():
        setattr(rule, name, variable)
    with scene_errors():
        validation = Validation(TASKS[model_config.task](model, config))
    objective, title = OBJECTIVES[model_config.task]

    def score(point: Point) -> float:
        for name, value in point.items():
            variables[name].assign(value)
        scores = validation()
        if not math.isfinite(scores["loss"]):  # The other scores leave out a scene on which the filter diverged.
            return -math.inf
        if objective not in scores:
            raise SmsafError(f"no validation scene has the ground truth that {title} needs")
        return scores[objective]

    return search(score, start, LADDERS)


def search(score: Callable[[Point], float], start: Point, ladders: Mapping[str, Sequence[float]]) -> Tuned:
    """Tries every value of one setting at a time, and goes round until none can be improved."""

    @functools.cache
    def scored(*values: float) -> float:
        return score(dict(zip(start, values, strict=True)))

    best, last = start, None
    while best != last:
        last = best
        for name in start:
            rival = max((best | {name: value} for value in ladders[name]), key=lambda point: scored(*point.values()))
            if scored(*rival.values()) > scored(*best.values()) + LEAST_GAIN_DB:
                best = rival
    if not math.isfinite(scored(*best.values())):
        raise SmsafError("the filter diverged with every setting that was tried")
    return Tuned(best, scored(*best.values()), scored(*start.values()))
