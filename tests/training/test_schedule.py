import math

import pytest

from smsaf_tf.config import TrainConfig
from smsaf_tf.training.schedule import Progress, finished, learning_rate


def test_the_plateau_halves_after_ten_epochs_and_stops_after_thirty():
    config, progress, rates = TrainConfig(schedule="plateau", learning_rate=8.0), Progress(), []
    while not finished(progress, config):
        rates.append(learning_rate(progress, config))
        progress.record(1.0, config)
    assert rates == [8] * 11 + [4] * 10 + [2] * 10


def test_only_a_finite_and_lower_loss_is_a_new_best():
    config, progress = TrainConfig(), Progress()
    assert [progress.record(loss, config) for loss in (math.nan, 2, 3, -math.inf, 1)] == [0, 1, 0, 0, 1]
    assert (progress.best_loss, progress.stalled_epochs) == (1, 0)


def test_the_cosine_warms_up_and_decays_to_the_nearer_limit():
    config = TrainConfig(learning_rate=1.0, max_steps=10000, max_minutes=10)
    rates = [learning_rate(Progress(steps=steps), config) for steps in (0, 50, 5000, 10000)]
    assert rates == pytest.approx([0.02, 1, 0.51, 0.02], abs=1e-3)
    assert learning_rate(Progress(steps=100, seconds=300), config) == pytest.approx(0.51)
    assert finished(Progress(seconds=600), config) and not finished(Progress(steps=9999, seconds=599), config)
