"""Training runs a model under XLA, which may compute a tensor twice and round it two ways."""

import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf import EchoCanceller
from smsaf_tf.layers.base import zero_state
from smsaf_tf.models import scan
from smsaf_tf.models.storage import load_model
from smsaf_tf.training.task import PREPARED
from tests.signals import HOP


@pytest.mark.parametrize("name", ["aec", "aec-small"])
def test_training_sees_the_filter_that_users_hear(name):
    model, hops, lags = load_model(name), 150, 4 + 7 * np.arange(PREPARED)
    rng = np.random.default_rng(0)
    far = np.float32(rng.normal(size=hops * HOP) * np.repeat(rng.choice([0.003, 0.1], hops // 5), 5 * HOP))
    mics = np.float32([0.5 * np.pad(far, (lag * HOP + 20, 0))[: len(far)] for lag in lags])
    mics += np.float32(1e-3 * rng.normal(size=mics.shape))

    def step(inputs, state):
        signals, state = model.filter_step(inputs, state)
        return {"filtered": signals["filtered"], "delay": state["delay"]}, state

    inputs = {"mic": mics, "far": np.tile(far, (PREPARED, 1))}
    run = tf.function(lambda x: scan(step, x, zero_state(model.filter_state_shapes(), PREPARED))[0], jit_compile=True)
    compiled = run({key: signal.reshape(PREPARED, hops, HOP) for key, signal in inputs.items()})
    np.testing.assert_array_equal(compiled["delay"][:, -50:, 0], np.tile(lags[:, None], 50))
    canceller = EchoCanceller(name, suppress=False)
    heard = canceller.process(mics[-1], far)[canceller.latency :]
    np.testing.assert_allclose(compiled["filtered"].numpy()[-1].ravel()[: len(heard)], heard, atol=2e-3)
