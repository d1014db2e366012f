import numpy as np
import pytest

pytest.importorskip("tensorflow")

from smsaf_tf.filters.gsc import GSCFilter
from tests.arrays import as_numpy, as_pair, gaussian

MICROPHONES, BINS = 4, 5


def output(mics, steering, weights):
    gsc = GSCFilter(MICROPHONES, BINS)
    inputs = {**as_pair(mics).named("mics"), **as_pair(steering).named("steering")}
    frame, weights, _ = gsc.begin(inputs, as_pair(weights).named("weights"))
    return as_numpy(gsc.apply(frame, weights).output)[:, 0]


@pytest.fixture
def drawn():
    mics, steering, weights = gaussian(np.random.default_rng(0), 3, 2, MICROPHONES, BINS)
    return mics, steering / steering[:, :1], weights[:, 1:]


def test_matches_the_matrix_form(drawn):
    mics, steering, weights = drawn
    out = output(*drawn)
    for stream, index in np.ndindex(out.shape):
        x, h, w = (each[stream, :, index] for each in (mics, steering, weights))
        blocking = np.column_stack([-h[1:], np.eye(MICROPHONES - 1)])
        assert out[stream, index] == pytest.approx(np.vdot(h, x) / np.vdot(h, h) - w @ blocking @ x, abs=1e-4)


def test_no_weights_can_touch_the_steered_talker(drawn):
    mics, steering, weights = drawn
    np.testing.assert_allclose(output(steering * mics[:, :1], steering, 10 * weights), mics[:, 0], atol=1e-4)


def test_needs_two_microphones():
    with pytest.raises(ValueError, match="at least 2 microphones"):
        GSCFilter(1)
