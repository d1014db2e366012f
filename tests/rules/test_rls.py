import numpy as np
import pytest

pytest.importorskip("tensorflow")

import tensorflow as tf

from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import zero_state
from smsaf_tf.rules import RLS
from tests.arrays import as_numpy, as_pair, gaussian

TAPS, BINS = 3, 2


def fit(rule, regressors, desired, disturbances=None):
    """Takes `[hops, taps, bins]` and `[hops, bins]`. Returns the last weights and state."""
    rule.build((None, TAPS, BINS))

    @tf.function(autograph=False)
    def update(regressors, desired, disturbance, weights, state):
        estimate = (weights * regressors).sum(1)
        return rule.update(Observation(regressors, weights, desired, estimate, desired - estimate, disturbance), state)

    weights, state = as_pair(np.zeros((1, TAPS, BINS))), zero_state(rule.state_shapes(), 1)
    for hop in range(len(desired)):
        disturbance = None if disturbances is None else tf.constant(disturbances[hop][None, None], tf.float32)
        seen = as_pair(regressors[hop][None]), as_pair(desired[hop][None, None])
        weights, state = update(*seen, disturbance, weights, state)
    return as_numpy(weights)[0], state


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("forgetting, regularisation, tolerance", [(1.0, 2.0, 1e-4), (0.9, 1e-2, 2e-3)])
def test_solves_weighted_least_squares(weighted, forgetting, regularisation, tolerance):
    rng, hops = np.random.default_rng(0), 40
    regressors, desired = gaussian(rng, hops, TAPS, BINS), gaussian(rng, hops, BINS)
    disturbances = rng.uniform(0.2, 3, (hops, BINS)) if weighted else np.ones((hops, BINS))
    weights, _ = fit(RLS(forgetting, regularisation), regressors, desired, disturbances if weighted else None)
    for index in range(BINS):
        u, d = regressors[..., index], desired[:, index]
        weighed = u.conj().T * forgetting ** np.arange(hops)[::-1] / disturbances[:, index]
        loading = regularisation * forgetting**hops * np.eye(TAPS)
        expected = np.linalg.solve(weighed @ u + loading, weighed @ d)
        np.testing.assert_allclose(weights[:, index], expected, atol=tolerance)


def test_silent_and_duplicated_regressors_do_not_wind_it_up():
    regressors = gaussian(np.random.default_rng(0), 1000, 1, BINS) * np.array([1, 1, 0])[:, None]
    weights, state = fit(RLS(0.8, 0.01), regressors, 0.5j * regressors[:, 0])
    assert np.abs(state["inverse"]).max() < 1.01 / 0.01
    np.testing.assert_allclose(weights[0] + weights[1], 0.5j, atol=1e-3)


def test_refuses_no_regularisation():
    with pytest.raises(ValueError, match="above 0"):
        RLS(regularisation=0)
