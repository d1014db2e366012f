import numpy as np
import pytest

pytest.importorskip("tensorflow")

import tensorflow as tf

from smsaf_tf.layers.base import zero_state
from smsaf_tf.models.channels import find_channels
from smsaf_tf.models.steering import Steering, astray
from tests.arrays import as_numpy, as_pair, gaussian

MICROPHONES, BINS = 3, 4
SHAPE = (1, MICROPHONES, BINS)
RNG = np.random.default_rng(0)
TRANSFER = np.exp(0.5 * gaussian(RNG, *SHAPE))
TRANSFER /= TRANSFER[:, :1]
DIRECTION = np.exp(1j * RNG.uniform(-3, 3, SHAPE))
DIRECTION /= DIRECTION[:, :1]


def steered(given, hops=0, refine=True, working=(1, 1, 1)):
    """After so many hops of a talker who arrives as `TRANSFER`."""
    steering, rng = Steering(MICROPHONES, BINS, refine), np.random.default_rng(1)
    state, working = zero_state(steering.state_shapes(), 1), np.float32(working).reshape(1, -1, 1)
    for talker in gaussian(rng, hops, 1, 1, BINS):
        state = steering.learn(as_pair(TRANSFER * talker + 0.05 * gaussian(rng, *SHAPE)), as_pair(talker), state)
    return steering.vector(as_pair(given * working), tf.constant(working), state)


def test_starts_broadside_and_finds_the_talker():
    np.testing.assert_allclose(as_numpy(steered(np.zeros(SHAPE)).vector), 1, atol=1e-6)
    found = steered(np.zeros(SHAPE), hops=60)
    np.testing.assert_allclose(as_numpy(found.vector), TRANSFER, atol=0.03)
    np.testing.assert_array_equal(found.sources, [[0, 0]])


@pytest.mark.parametrize("scale", [1e-6, 2j, 1e12])
def test_a_whole_vector_is_used_as_given_at_any_scale(scale):
    given = TRANSFER.conj()
    found = steered(scale * given, hops=5)
    np.testing.assert_allclose(as_numpy(found.vector), given, atol=1e-5)
    np.testing.assert_array_equal(found.sources, [[1, 0]])


def test_a_direction_is_where_the_estimate_starts():
    np.testing.assert_allclose(as_numpy(steered(DIRECTION).vector), DIRECTION, atol=1e-5)
    found = steered(DIRECTION, hops=60)
    assert np.linalg.norm(as_numpy(found.vector) - TRANSFER) < 0.3 * np.linalg.norm(DIRECTION - TRANSFER)
    np.testing.assert_allclose(as_numpy(found.aim), DIRECTION, atol=1e-5)
    np.testing.assert_allclose(as_numpy(steered(DIRECTION, hops=5, refine=False).vector), DIRECTION, atol=1e-5)


def test_a_dead_channel_has_no_part_in_a_direction():
    found = steered(DIRECTION, hops=5, working=(1, 0, 1))
    np.testing.assert_array_equal(found.sources, [[0, 1]])
    assert not as_numpy(found.vector)[:, 1].any()


def test_astray_hears_phase_and_not_gain():
    count, aim = tf.constant(float(MICROPHONES)), as_pair(DIRECTION)
    np.testing.assert_allclose(astray(as_pair(DIRECTION * np.abs(TRANSFER) * 1j), aim, count), 0, atol=1e-5)
    np.testing.assert_allclose(astray(as_pair(DIRECTION * [[1], [1], [-1]]), aim, count), 1 - 1 / 9, atol=1e-5)


@pytest.mark.parametrize(
    "levels, offset, working",
    [
        ([0.1, 0.1, 0.1], 0, [1, 1, 1]),
        ([0, 0.1, 0.1], 0.3, [0, 1, 1]),
        ([1e-4, 0, 0.1], 0, [0, 0, 1]),
        ([1e-4, 2e-4, 1e-4], 0, [1, 1, 1]),
        ([0.01, 0.5, 0.01], 0, [1, 1, 1]),
        ([0, 0, 0], 0, [0, 0, 0]),
    ],
)
def test_finds_the_working_channels_and_puts_the_first_on_top(levels, offset, working):
    samples = np.float32(np.random.default_rng(0).standard_normal((1, 3, 1024)) * np.c_[levels] + offset)
    channels, _ = find_channels(tf.constant(samples), tf.zeros([1, 3, 1]))
    np.testing.assert_array_equal(channels.working[0, :, 0], working)
    arranged = channels.arranged(samples).numpy()[0]
    np.testing.assert_array_equal(arranged[arranged.any(axis=1)], samples[0, np.flatnonzero(working)])
    assert arranged[0].any() == any(working)
