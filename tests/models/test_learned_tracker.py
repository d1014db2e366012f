import numpy as np
import tensorflow as tf

from smsaf_tf.models.learned_tracker import LAGS, LearnedTracker


def test_the_lags_are_judged_as_the_cell_and_the_verdict_would_judge_each():
    tracker, rng = LearnedTracker(units=3), np.random.default_rng(0)
    tracker.set_weights([rng.standard_normal(weight.shape) for weight in tracker.weights])
    features, hidden = (rng.standard_normal((2, rows, LAGS), np.float32) for rows in (tracker.cell.channels, 3))
    verdict, following = tracker._judge([tf.constant(features)], tf.constant(hidden))
    expected = tracker.cell.step([features.swapaxes(1, 2)], hidden.swapaxes(1, 2))
    np.testing.assert_allclose(following, np.swapaxes(expected, 1, 2), atol=1e-5)
    expected = tracker.verdict(np.concatenate([expected, features.swapaxes(1, 2)], -1))
    np.testing.assert_allclose(verdict, expected[..., 0], atol=1e-4)
