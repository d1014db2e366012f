import numpy as np
import tensorflow as tf

from smsaf_tf.layers.base import zero_state
from smsaf_tf.models.delay_line import DelayLine


def test_the_delay_line_gives_the_hops_asked_for_however_its_delay_jumps():
    line, rng = DelayLine(6, 4), np.random.default_rng(0)
    hops = np.pad(rng.standard_normal((60, 2, 4), np.float32), [(7, 0), (0, 0), (0, 0)])
    state, offsets, streams = zero_state(line.state_shapes(), 2), np.zeros(2, int), np.arange(2)
    for now in range(7, len(hops)):
        expected = hops[now - offsets, streams], hops[now - offsets - 1, streams]
        np.testing.assert_array_equal(line.read(hops[now], state), expected)
        offsets = rng.integers(0, 7, 2)
        state = line.write(hops[now], tf.constant(offsets[:, None], tf.float32), state)
