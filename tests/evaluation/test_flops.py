import pytest

from smsaf_tf.evaluation import flops
from smsaf_tf.runtime.model_file import load_model


def test_only_arithmetic_counts(stand_in):
    assert flops.count_flops(load_model(stand_in)) == 256 + 1  # A subtraction of hops, and a counter.


@pytest.mark.parametrize(
    ("name", "inputs", "output", "multiply_adds"),
    [
        ("FULLY_CONNECTED", [[130, 32], [48, 32], [48]], [130, 48], 130 * 32 * 48),
        ("CONV_2D", [[1, 1, 263, 34], [32, 1, 5, 34], [32]], [1, 1, 130, 32], 130 * 5 * 34 * 32),
        ("TRANSPOSE_CONV", [[4], [16, 1, 5, 32], [1, 1, 130, 32]], [1, 1, 263, 16], 130 * 5 * 32 * 16),
        ("BATCH_MATMUL", [[9, 3, 7], [9, 7, 5]], [9, 3, 5], 9 * 3 * 7 * 5),
        ("BATCH_MATMUL", [[9, 7, 3], [9, 7, 5]], [9, 3, 5], 9 * 3 * 7 * 5),
    ],
)
def test_a_multiply_add_counts_twice(name, inputs, output, multiply_adds):
    assert flops._operations(name, inputs, output) == 2 * multiply_adds
