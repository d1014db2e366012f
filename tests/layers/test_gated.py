import numpy as np
import tensorflow as tf

from smsaf_tf.layers.gated import GatedSequence


def test_a_sequence_and_its_written_out_gradient_equal_single_hops():
    cell, rng = GatedSequence(4, 3), np.random.default_rng(0)
    inputs, first, weights = (
        tf.constant(rng.normal(size=s), tf.float32) for s in ((5, 2, 6, 3), (2, 6, 4), (5, 2, 6, 4))
    )

    def hop_by_hop(inputs, hidden):
        every = [hidden := cell.run(hop[None], hidden)[1] for hop in inputs]
        return tf.stack(every), hidden

    results = []
    for run in (cell.run, hop_by_hop):
        with tf.GradientTape() as tape:
            tape.watch([inputs, first])
            every, last = run(inputs, first)
            loss = tf.reduce_sum(every * weights) + tf.reduce_sum(last)
        results.append([every, *tape.gradient(loss, [inputs, first, *(weight.value for weight in cell.weights)])])
    for whole, single in zip(*results, strict=True):
        np.testing.assert_allclose(whole, single, atol=1e-5)
