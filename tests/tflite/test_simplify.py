"""The rewritten graph is checked against TensorFlow's own result for the function that it came from."""

import numpy as np
import pytest
import tensorflow as tf
from tensorflow.lite.tools import flatbuffer_utils

from smsaf_tf.dsp.samples import sanitise
from smsaf_tf.quiet import native_logs_hidden
from smsaf_tf.runtime.hop_runner import open_interpreter
from smsaf_tf.tflite import nodes, rewrites
from smsaf_tf.tflite.nodes import Node
from smsaf_tf.tflite.simplify import simplify

SHAPES = {"mic": (1, 24), "far": (1, 24), "state_rows": (1, 6, 24), "state_sum": (1, 6), "state_delay": (1, 1)}
MATRIX = np.random.default_rng(0).standard_normal((24, 24), np.float32)


def step(mic, far, state_rows, state_sum, state_delay):
    """Has a case of each rule, and of each kind of op that is read."""
    both = tf.reshape(tf.concat([sanitise(mic), sanitise(far)], 1), [1, 2, 24])
    first, second = tf.split(tf.reshape(tf.square(both), [1, 48]), 2, axis=1)
    rows = tf.concat([tf.concat([both, state_rows[:, 1:3]], 1), state_rows[:, 3:5]], 1)
    upper, lower = tf.split(tf.tanh(rows), 2, axis=1)
    blocks = tf.transpose(tf.reshape(rows, [1, 2, 3, 4, 6]), [0, 3, 1, 4, 2])
    return {
        "rejoined": tf.concat([first, second], 1),
        "cut_twice": tf.split(lower, 3, axis=1)[1][..., 2:-3] - upper[:, 2:, 5:],
        "one_part": rows[:, 1:2, 4:],
        "repeated": tf.sigmoid(tf.matmul(rows, np.tile(MATRIX[:, :16], 2)) + np.tile(MATRIX[0, :16], 2)),
        "narrow": tf.nn.relu(tf.matmul(rows, MATRIX[:, :12]) + MATRIX[1, :12]),
        "products": tf.matmul(tf.matmul(MATRIX[:5, :6], rows), both, transpose_b=True),
        "blocks": tf.reduce_max(blocks, [1, 3]) * tf.reduce_mean(blocks),
        "padded": tf.pad(tf.reshape(tf.exp(tf.reshape(far, [1, 4, 6])), [1, 1, 24]), [[0, 0], [1, 0], [2, 3]]),
        "twin": first + second,
        "other_twin": tf.reshape(tf.reshape(first, [1, 1, 24]) + second, [1, 24]),
        "next_state_rows": tf.gather(
            rows, tf.cast(0 * state_sum + np.float32([5, 0, 3, 3, 1, 2]), "int32"), batch_dims=1
        ),
        "next_state_sum": state_sum + tf.reduce_sum(rows, -1),
        "next_state_delay": state_delay + 1,
    }


@pytest.fixture(scope="module")
def interpreters():
    """Of the converter's graph, and of the simplified one."""
    specs = {name: tf.TensorSpec(shape, name=name) for name, shape in SHAPES.items()}
    traced = tf.function(step, autograph=False).get_concrete_function(**specs)
    with native_logs_hidden():
        content = tf.lite.TFLiteConverter.from_concrete_functions([traced], tf.Module()).convert()
    model = flatbuffer_utils.convert_bytearray_to_object(content)
    simplify(model)
    return open_interpreter(content), open_interpreter(bytes(flatbuffer_utils.convert_object_to_bytearray(model)))


def test_every_output_keeps_its_value_and_only_private_states_change_shape(interpreters):
    rng, runner = np.random.default_rng(1), interpreters[1].get_signature_runner()
    inputs = {name: rng.standard_normal(shape, np.float32) for name, shape in SHAPES.items()}
    shapes = {name: tuple(details["shape"]) for name, details in runner.get_input_details().items()}
    assert shapes == {**SHAPES, "state_sum": (1, 1, 6)}
    outputs = runner(**{name: value.reshape(shapes[name]) for name, value in inputs.items()})
    for name, expected in step(**{name: tf.constant(value) for name, value in inputs.items()}).items():
        assert outputs[name].shape == shapes.get(name.removeprefix("next_"), expected.shape), name
        np.testing.assert_allclose(outputs[name].ravel(), np.ravel(expected), rtol=1e-4, atol=1e-4, err_msg=name)


def test_it_runs_fewer_kernels_in_one_partition(interpreters):
    def kernels(interpreter):
        ops = [op for op in interpreter._get_ops_details() if op["op_name"] not in ("RESHAPE", "DELEGATE")]
        return sum(len(op["inputs" if op["op_name"] == "CONCATENATION" else "outputs"]) for op in ops)

    assert kernels(interpreters[1]) < kernels(interpreters[0])
    assert [op["op_name"] for op in interpreters[1]._get_ops_details()].count("DELEGATE") == 1


def test_both_layers_fill_one_register(interpreters):
    shapes = {tensor["index"]: tensor["shape"] for tensor in interpreters[1].get_tensor_details()}
    layers = [op for op in interpreters[1]._get_ops_details() if op["op_name"] == "FULLY_CONNECTED"]
    assert [shapes[op["outputs"][0]][-1] for op in layers] == [16, 16]


def test_equal_outputs_keep_a_tensor_each(interpreters):
    outputs = [details["index"] for details in interpreters[1].get_output_details()]
    assert len(set(outputs)) == len(outputs)


def test_nothing_is_joined_beyond_what_xnnpack_takes():
    parts = [Node("INPUT", (), (4,), index) for index in range(6)]
    five, six = (nodes.concat([nodes.concat(parts[:3], -1), *parts[3:count]], -1) for count in (5, 6))
    assert rewrites.fewer_parts(five, lambda _: True).inputs == tuple(parts[:5])
    assert rewrites.fewer_parts(six, lambda _: True) is None
