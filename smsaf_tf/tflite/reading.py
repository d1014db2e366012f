"""Reads a converted graph's ops as nodes."""

from collections.abc import Sequence

import numpy as np
from tensorflow.lite.python import schema_py_generated as schema

from smsaf_tf.tflite import nodes
from smsaf_tf.tflite.nodes import Node, Shape, stripped

_OP_NAMES = {code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()}


def op_name(code: schema.OperatorCodeT) -> str:
    return _OP_NAMES[max(code.builtinCode, code.deprecatedBuiltinCode)]


def shape_of(tensor: schema.TensorT) -> Shape:
    return () if tensor.shape is None else tuple(map(int, tensor.shape))


def has_fixed_shapes(graph: schema.SubGraphT) -> bool:
    return not any(tensor.shapeSignature is not None and -1 in tensor.shapeSignature for tensor in graph.tensors)


def read(model: schema.ModelT) -> dict[int, Node]:
    """The node of each tensor, by index. An "OTHER" node's detail is its op's index, or None, and its tensor's."""
    graph, found = model.subgraphs[0], {}
    for index, tensor in enumerate(graph.tensors):
        data, shape = model.buffers[tensor.buffer].data, stripped(shape_of(tensor))
        if index in graph.inputs:
            found[index] = Node("INPUT", (), shape, index)
        elif data is not None and len(data) and tensor.type == schema.TensorType.FLOAT32:
            found[index] = Node("CONSTANT", (), shape, bytes(data))
        else:
            found[index] = Node("OTHER", (), shape, (None, index))
    for place, operator in enumerate(graph.operators):
        inputs = tuple(found[index] for index in operator.inputs if index >= 0)
        known = _known(model, operator, inputs)
        for number, index in enumerate(operator.outputs):
            found[index] = known[number] if known else Node("OTHER", inputs, found[index].shape, (place, int(index)))
    return found


def _known(model: schema.ModelT, operator: schema.OperatorT, inputs: tuple[Node, ...]) -> Sequence[Node]:
    """A node for each output, or none if the op is not one of those that are rewritten."""
    tensors, options = model.subgraphs[0].tensors, operator.builtinOptions
    op, result = op_name(model.operatorCodes[operator.opcodeIndex]), tensors[operator.outputs[0]]
    activation = getattr(options, "fusedActivationFunction", None) or None
    if result.type != schema.TensorType.FLOAT32 or not inputs or (activation and op not in nodes.ACTIVATED):
        return ()
    source, shape, given = inputs[0], shape_of(result), shape_of(tensors[operator.inputs[0]])
    stored = [model.buffers[tensors[index].buffer].data for index in operator.inputs if index >= 0]
    integers = [
        np.frombuffer(bytes(data), np.int32).tolist()
        for data, index in zip(stored, operator.inputs, strict=False)
        if data is not None and tensors[index].type == schema.TensorType.INT32
    ]
    fixed = len(integers) == len(inputs) - 1  # All but the data are known now.

    if op in nodes.UNARY | nodes.BINARY:
        return [nodes.elementwise(op, *inputs, activation=activation)]
    if op == "RESHAPE":
        return [nodes.reshape(source, shape)]
    if op == "CONCATENATION":
        return [nodes.concat(inputs, options.axis % len(shape) - len(shape))]
    if op == "SPLIT" and fixed:
        step = np.eye(len(shape), dtype=int)[integers[0][0]] * shape
        return [nodes.cut(inputs[1], number * step, shape) for number in range(len(operator.outputs))]
    if op == "STRIDED_SLICE" and fixed and (block := _block(options, given, *integers)):
        return [nodes.reshape(nodes.cut(source, *block), shape)]
    if op == "PAD" and fixed:
        pairs = tuple(zip(integers[0][::2], integers[0][1::2], strict=True))
        return [Node(op, (source,), stripped(shape), pairs[-len(stripped(shape)) :])]
    if op == "TRANSPOSE" and fixed:
        return [_transposed(source, given, integers[0])]
    if op in nodes.REDUCTIONS and fixed:
        axes = sorted({axis % len(given) - len(given) for axis in integers[0] if given[axis] > 1})
        kept = stripped(1 if axis in axes else given[axis] for axis in range(-len(given), 0))
        return [nodes.reshape(Node(op, (source,), kept, tuple(axes)) if axes else source, shape)]
    if op == "FULLY_CONNECTED" and all(node.op == "CONSTANT" for node in inputs[1:]):
        units, depth = shape_of(tensors[operator.inputs[1]])
        forms = (*(source.inputs if source.op == "RESHAPE" else ()), source)  # Any that ends in `depth` will do.
        flat = nodes.reshape(source, (source.size // depth, depth))
        rows = next((form for form in forms if nodes.extent(form, -1) == depth), flat)
        return [nodes.reshape(Node(op, (rows, *inputs[1:]), stripped((*rows.shape[:-1], units)), activation), shape)]
    if op == "BATCH_MATMUL" and not options.adjX:
        return [Node(op, inputs, stripped(shape), bool(options.adjY))]
    return ()


def _block(
    options: schema.StridedSliceOptionsT, shape: Shape, begins: list[int], ends: list[int], strides: list[int]
) -> tuple[list[int], list[int]] | None:
    """The start and the shape of a slice that has no gaps."""
    if options.ellipsisMask or options.newAxisMask or options.shrinkAxisMask or options.offset:
        return None
    if strides != [1] * len(shape):
        return None
    spans = [
        range(size)[None if options.beginMask >> axis & 1 else begin : None if options.endMask >> axis & 1 else end]
        for axis, (size, begin, end) in enumerate(zip(shape, begins, ends, strict=True))
    ]
    return [span.start for span in spans], list(map(len, spans))


def _transposed(source: Node, shape: Shape, order: list[int]) -> Node:
    """Axes of one element take no part."""
    moved = [axis for axis in order if shape[axis] > 1]
    if moved != sorted(moved):
        source = nodes.reshape(source, (size for size in shape if size > 1))
        permutation = tuple(sorted(moved).index(axis) for axis in moved)
        source = Node("TRANSPOSE", (source,), tuple(shape[axis] for axis in moved), permutation)
    return nodes.reshape(source, (shape[axis] for axis in order))
