"""What a `.tflite` file must pass before it is written: an audit of its ops, and parity with Keras."""

from collections.abc import Mapping

import numpy as np
import tensorflow as tf
from tensorflow.lite.tools import flatbuffer_utils

from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.base import State
from smsaf_tf.models.streaming import Signals, StreamingModel
from smsaf_tf.runtime.hop_runner import STATE_PREFIX, HopRunner
from smsaf_tf.runtime.model_file import ModelFile
from smsaf_tf.tflite.reading import has_fixed_shapes, op_name

TOLERANCES = {"float32": 1e-4, "float16": 5e-3, "int8": 5e-2}  # Of full scale, in any sample.
PROBE_HOPS = 48

# Flex ops are custom ops. The others hide state or allocate while running.
_REFUSED_OPS = {"CUSTOM", "WHILE", "IF", "CALL_ONCE", "VAR_HANDLE", "READ_VARIABLE", "ASSIGN_VARIABLE"}


def audit(content: bytes) -> None:
    """Refuses a graph with ops that are not builtin, with control flow, or with a tensor of no fixed shape."""
    graph = flatbuffer_utils.convert_bytearray_to_object(content)
    for code in graph.operatorCodes:
        name = op_name(code)
        if name in _REFUSED_OPS:
            raise SmsafError(f"the op audit failed: the graph uses {(code.customCode or name.encode()).decode()}")
    if not has_fixed_shapes(graph.subgraphs[0]):
        raise SmsafError("the op audit failed: the graph has a tensor of no fixed shape")


def check_parity(model: StreamingModel, file: ModelFile) -> float:
    """Returns the largest difference from Keras in any output sample, or refuses if that is too large.

    Each side carries its own state for one hop, and is then given Keras's again. So a wrong state shows, while the
    rounding errors that any poorly trained filter amplifies without bound do not.
    """

    @tf.function(autograph=False)
    def step(inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        with tf.device("/CPU:0"):  # Recent GPUs multiply in TensorFloat-32, whose 10 bits are beyond the tolerance.
            return model.step(inputs, state)

    runner = HopRunner(file)
    signals, state = probe(model), model.initial_state()
    differences = []
    for hop in range(PROBE_HOPS):
        inputs = {name: signal[hop : hop + 1] for name, signal in signals.items()}
        if hop % 2 == 0:
            for name, value in state.items():
                runner.states[STATE_PREFIX + name][:] = value
        for name, value in inputs.items():
            runner.inputs[name][:] = value
        runner.step()
        outputs, state = step(inputs, state)
        differences += [np.abs(runner.outputs[name] - outputs[name].numpy()).max() for name in model.exported]
    difference, tolerance = float(np.max(differences)), TOLERANCES[file.metadata["weights"]]
    if not difference <= tolerance:
        raise SmsafError(f"the converted model differs from Keras by {difference:.2g}, more than {tolerance:g}")
    return difference


def probe(model: StreamingModel) -> Mapping[str, np.ndarray]:
    """Inputs `[hops, ...]`: bursts of one noise, heard differently by each channel. What is not audio is zero."""
    rng = np.random.default_rng(0)
    source = (0.05 * rng.standard_normal((PROBE_HOPS, model.hop)) * rng.random((PROBE_HOPS, 1))).reshape(-1)
    signals = {}
    for index, (name, shape) in enumerate(model.input_shapes().items()):
        signals[name] = np.zeros((PROBE_HOPS, *shape), np.float32)
        if shape[-1] == model.hop:
            for channel in np.ndindex(*shape[:-1]):
                late = 0 if index else 3 * model.hop  # The first input is a microphone, which hears the others late.
                heard = np.convolve(source, np.pad(0.5 * rng.standard_normal(4), (late, 0)))[: len(source)]
                heard += 0.003 * rng.standard_normal(len(source))
                signals[name][(slice(None), *channel)] = heard.reshape(PROBE_HOPS, -1)
    return signals
