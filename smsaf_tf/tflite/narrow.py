"""Stores a graph's learned matrices in fewer bits.

The converter's own options take every constant. Float16 then turns the floors that keep divisions finite into zero,
and int8 transforms cannot cancel an echo.
"""

import numpy as np
import tensorflow as tf
from tensorflow.lite.python import schema_py_generated as schema

_SMALLEST = 1024  # Elements. Less is not worth an op.
_FLOAT16_DEQUANTIZE_VERSION, _PER_CHANNEL_VERSION = 3, 12


def narrow(model: schema.ModelT, traced: tf.Graph, weights: str) -> None:
    """To "float16" or "int8". `traced` is the graph before conversion, where no learned value is yet a constant."""
    constants = (tf.make_ndarray(op.get_attr("value")) for op in traced.get_operations() if op.type == "Const")
    fixed = {_fingerprint(value) for value in constants if value.size >= _SMALLEST}
    graph = model.subgraphs[0]
    for operator in list(graph.operators):
        code = model.operatorCodes[operator.opcodeIndex]
        if code.builtinCode != schema.BuiltinOperator.FULLY_CONNECTED:
            continue
        tensor = graph.tensors[operator.inputs[1]]
        data = model.buffers[tensor.buffer].data
        if data is None or tensor.type != schema.TensorType.FLOAT32:
            continue
        matrix = np.frombuffer(bytes(data), np.float32).reshape(tensor.shape)
        if matrix.size < _SMALLEST or _fingerprint(matrix) in fixed:
            continue
        if weights == "float16":
            _to_float16(model, operator.inputs[1], matrix)
        else:
            _to_int8(model, tensor, matrix)
            operator.builtinOptions.asymmetricQuantizeInputs = True
            code.version = max(code.version, _PER_CHANNEL_VERSION)


def _fingerprint(matrix: np.ndarray) -> bytes:
    """The same for a matrix and its transpose."""
    return np.sort(matrix + 0, axis=None).tobytes()  # Adding zero turns −0 into 0.


def _to_int8(model: schema.ModelT, tensor: schema.TensorT, matrix: np.ndarray) -> None:
    """With a scale for each output. The kernel then rounds its input too, in each hop."""
    scale = np.maximum(np.abs(matrix).max(axis=1), 1e-12) / 127
    model.buffers[tensor.buffer].data = np.round(matrix / scale[:, None]).astype(np.int8).ravel().view(np.uint8)
    tensor.type, tensor.quantization = schema.TensorType.INT8, schema.QuantizationParametersT()
    tensor.quantization.scale, tensor.quantization.zeroPoint = scale, np.zeros(len(scale), np.int64)


def _to_float16(model: schema.ModelT, index: int, matrix: np.ndarray) -> None:
    """An op widens it again, once, when the model is loaded."""
    graph, half, code, operator = model.subgraphs[0], schema.TensorT(), schema.OperatorCodeT(), schema.OperatorT()
    tensor = graph.tensors[index]
    half.shape, half.type, half.buffer, tensor.buffer = tensor.shape, schema.TensorType.FLOAT16, tensor.buffer, 0
    model.buffers[half.buffer].data = matrix.astype(np.float16).ravel().view(np.uint8)
    code.builtinCode = code.deprecatedBuiltinCode = schema.BuiltinOperator.DEQUANTIZE
    code.version = _FLOAT16_DEQUANTIZE_VERSION
    operator.opcodeIndex, operator.inputs, operator.outputs = len(model.operatorCodes), [len(graph.tensors)], [index]
    model.operatorCodes.append(code)
    graph.tensors.append(half)
    graph.operators.insert(0, operator)
