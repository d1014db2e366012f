"""Counts the floating-point operations in one hop of an exported model, from the shapes in its graph."""

import math
from collections.abc import Sequence

from smsaf_tf.runtime.hop_runner import interpreter_class
from smsaf_tf.runtime.model_file import ModelFile

Shape = Sequence[int]

_MOVING = frozenset({
    "BROADCAST_TO", "CAST", "CONCATENATION", "DELEGATE", "DEQUANTIZE", "DYNAMIC_UPDATE_SLICE", "EXPAND_DIMS", "FILL",
    "GATHER", "GATHER_ND", "IMAG", "MIRROR_PAD", "PACK", "PAD", "PADV2", "REAL", "RESHAPE", "REVERSE_V2", "SHAPE",
    "SLICE", "SPLIT", "SPLIT_V", "SQUEEZE", "STRIDED_SLICE", "TILE", "TRANSPOSE", "UNPACK", "ZEROS_LIKE",
})  # fmt: skip


def count_flops(model: ModelFile) -> int:
    """Real operations in a hop: two for a multiply-add, one an element for other arithmetic, none for moving data.

    Everything in the file counts, the transforms included, in the form in which the file computes it.
    """
    interpreter = interpreter_class()(model_content=model.content, num_threads=1)
    shapes = {tensor["index"]: tensor["shape"].tolist() for tensor in interpreter.get_tensor_details()}
    return sum(
        _operations(op["op_name"], [shapes.get(index, []) for index in op["inputs"]], shapes[op["outputs"][0]])
        for op in interpreter._get_ops_details()
    )


def _operations(name: str, inputs: Sequence[Shape], output: Shape) -> int:
    produced = math.prod(output)
    match name:
        case "FULLY_CONNECTED" | "CONV_2D":  # Weights [outputs, ...what each output reads].
            return 2 * produced * math.prod(inputs[1][1:])
        case "DEPTHWISE_CONV_2D":  # Weights [1, height, width, outputs].
            return 2 * produced * math.prod(inputs[1][1:3])
        case "TRANSPOSE_CONV":  # Each input element meets the weights [outputs, height, width, one input].
            return 2 * math.prod(inputs[2]) * math.prod(inputs[1][:3])
        case "BATCH_MATMUL":  # The left matrix holds rows × depth elements, transposed or not.
            return 2 * produced * math.prod(inputs[0][-2:]) // output[-2]
        case "RFFT2D":
            return round(2.5 * math.prod(inputs[0]) * math.log2(math.prod(inputs[0][-2:])))
    return 0 if name in _MOVING else max(produced, *map(math.prod, inputs))
