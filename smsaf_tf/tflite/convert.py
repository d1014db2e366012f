"""Traces a model's `step` into a TFLite graph, and stores its description inside."""

import json

import numpy as np
import tensorflow as tf
from tensorflow.lite.python import schema_py_generated as schema
from tensorflow.lite.tools import flatbuffer_utils

from smsaf_tf.dsp.fourier import as_matrices
from smsaf_tf.layers.complex_dense import count_parameters
from smsaf_tf.models.fullband import fullband_of
from smsaf_tf.models.streaming import StreamingModel
from smsaf_tf.quiet import native_logs_hidden
from smsaf_tf.runtime.hop_runner import NEXT_PREFIX, STATE_PREFIX
from smsaf_tf.runtime.model_file import FORMAT_VERSION, METADATA_NAME
from smsaf_tf.tflite.bundle import bundle
from smsaf_tf.tflite.layout import match_states
from smsaf_tf.tflite.narrow import narrow
from smsaf_tf.tflite.simplify import simplify


def convert(model: StreamingModel, weights: str = "float32") -> bytes:
    """The content of a `.tflite` file for one stream, not yet checked."""
    graph, fullband = _graph(model, weights), fullband_of(model)
    if fullband is None:
        return bytes(flatbuffer_utils.convert_object_to_bytearray(_described(graph, model, weights)))
    tail = _described(_graph(fullband, weights), fullband, weights)
    return bundle(lambda size: _described(graph, model, weights, fullband_bytes=size), tail)


def _graph(model: StreamingModel, weights: str) -> schema.ModelT:
    states = model.state_shapes()
    shapes = {**model.input_shapes(), **{STATE_PREFIX + name: shape for name, shape in states.items()}}

    def step(**tensors: tf.Tensor) -> dict[str, tf.Tensor]:
        inputs = {name: tensors[name] for name in model.input_shapes()}
        outputs, state = model.step(inputs, {name: tensors[STATE_PREFIX + name] for name in states})
        following = {NEXT_PREFIX + STATE_PREFIX + name: state[name] for name in states}
        return {**{name: outputs[name] for name in model.exported}, **following}

    with as_matrices():
        specs = {name: tf.TensorSpec([1, *shape], tf.float32, name) for name, shape in shapes.items()}
        traced = tf.function(step, autograph=False).get_concrete_function(**specs)
    holder = tf.Module()
    holder.captured = list(traced.variables)
    converter = tf.lite.TFLiteConverter.from_concrete_functions([traced], holder)
    converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS]
    with native_logs_hidden():
        graph = flatbuffer_utils.convert_bytearray_to_object(converter.convert())
    if weights != "float32":
        narrow(graph, traced.graph, weights)
    simplify(graph)
    _name_tensors(graph)
    with native_logs_hidden():
        match_states(graph)
    return graph


def _described(graph: schema.ModelT, model: StreamingModel, weights: str, **more: int) -> schema.ModelT:
    latencies = model.latencies()
    description = {
        "format_version": FORMAT_VERSION,
        "task": model.settings.task,
        "sample_rate": model.sample_rate,
        "hop": model.hop,
        "latency": latencies.pop("out"),
        **{f"{name}_latency": latency for name, latency in latencies.items()},
        "parameters": count_parameters(model),
        "weights": weights,
        "config": model.settings.to_dict(),
        **model.limits(),
        **more,
    }
    buffer, entry = schema.BufferT(), schema.MetadataT()
    buffer.data = np.frombuffer(json.dumps(description).encode(), np.uint8)
    entry.name, entry.buffer = METADATA_NAME, len(graph.buffers)
    graph.buffers.append(buffer)
    graph.metadata = [*(graph.metadata or []), entry]
    return graph


def _name_tensors(graph: schema.ModelT) -> None:
    """Gives inputs and outputs their signature names, for APIs that know no signatures, and drops all other names."""
    tensors, signature = graph.subgraphs[0].tensors, graph.signatureDefs[0]
    for tensor in tensors:
        tensor.name = None
    for entry in (*signature.outputs, *signature.inputs):
        tensors[entry.tensorIndex].name = entry.name
