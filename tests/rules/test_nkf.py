import keras
import numpy as np

from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import zero_state
from smsaf_tf.rules import NKF
from tests.arrays import as_numpy, as_pair


def test_the_update_is_a_gain_times_the_error_and_is_remembered():
    keras.utils.set_random_seed(0)
    rng, rule = np.random.default_rng(0), NKF(hidden=4)
    rule.build((None, 3, 5))
    regressors, weights, error = (rng.standard_normal((1, taps, 5, 2)) @ [1, 1j] for taps in (3, 3, 1))
    seen = Observation(*map(as_pair, (regressors, weights, error, 0 * error, error)))
    start = zero_state(rule.state_shapes(), 1)
    np.testing.assert_allclose(as_numpy(rule.update(seen, start)[0]), weights, atol=1e-6)  # Untrained, it rests.

    rule.gain.bias.assign([[100, 200, 0], [0, 0, 300]])
    updated, state = rule.update(seen, start)
    change = np.array([1, 2, 3j])[:, None] * error
    np.testing.assert_allclose(as_numpy(updated), weights + change, atol=1e-5)
    np.testing.assert_allclose(state["change_re"].numpy() + 1j * state["change_im"].numpy(), change, atol=1e-5)
