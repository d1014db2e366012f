"""Writes nodes back as a graph's ops."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from tensorflow.lite.python import schema_py_generated as schema

from smsaf_tf.tflite import nodes
from smsaf_tf.tflite.nodes import Node, Shape, ranked
from smsaf_tf.tflite.reading import shape_of

RANK = 3  # Tensors get at least so many axes, all alike, so that they meet without reshapes.
_VERSIONS = {"FULLY_CONNECTED": 6}  # The first to keep its input's axes and to need no bias.


def write(model: schema.ModelT, order: Iterable[Node], ends: Mapping[int, tuple[Node, Shape]]) -> None:
    """Replaces the graph that the nodes were read from. `ends` has the node and shape of each input and output."""
    graph, writer = model.subgraphs[0], _Writer(model)
    for index in graph.inputs:
        writer.result(*ends[index], like=graph.tensors[index])
    for node in order:
        writer.add(node)
    moved: dict[int, int] = {}
    for index in dict.fromkeys([*graph.inputs, *graph.outputs]):
        tensor = writer.tensor(*ends[index])
        moved[index] = writer.reshaped(tensor, ends[index][1]) if tensor in moved.values() else tensor  # For its name.
    graph.inputs, graph.outputs = ([moved[index] for index in side] for side in (graph.inputs, graph.outputs))
    for entry in (*model.signatureDefs[0].inputs, *model.signatureDefs[0].outputs):
        entry.tensorIndex = moved[entry.tensorIndex]
    for entry in model.metadata or []:
        entry.buffer = writer.buffer(bytes(model.buffers[entry.buffer].data))
    graph.tensors, graph.operators = writer.tensors, writer.operators
    model.buffers, model.operatorCodes = writer.buffers, list(writer.codes.values())


class _Writer:
    def __init__(self, model: schema.ModelT) -> None:
        self._model, self._graph = model, model.subgraphs[0]
        self.tensors: list[schema.TensorT] = []
        self.operators: list[schema.OperatorT] = []
        self.buffers = [schema.BufferT()]
        self.codes: dict[tuple[int, int], schema.OperatorCodeT] = {}
        self._stored: dict[bytes, int] = {}
        self._integers: dict[tuple[Shape, bytes], int] = {}
        self._forms: dict[Node, dict[Shape, int]] = {}  # The tensors that hold a node's result, by their shapes.
        self._copied: dict[int, list[int]] = {}  # The outputs of the file's ops, by their places in it.

    def add(self, node: Node) -> None:
        if node.op == "OTHER":
            self._copy(node)
        elif node.op not in ("INPUT", "CONSTANT", "RESHAPE"):  # These appear when they are asked for.
            rank = max(RANK, *(len(each.shape) for each in (node, *node.inputs)))
            data = node.inputs[:1] if node.op == "FULLY_CONNECTED" else node.inputs
            inputs = [self.tensor(each, ranked(each.shape, rank)) for each in data]
            more, options = self._arguments(node, rank)
            self._operator(node.op, inputs + more, self.result(node, ranked(node.shape, rank)), options)

    def _arguments(self, node: Node, rank: int) -> tuple[list[int], Any]:
        """An op's further inputs, and its options."""
        match node.op:
            case "SLICE":
                return [self._list(ranked(node.detail, rank, 0)), self._list(ranked(node.shape, rank))], None
            case "PAD":
                return [self._list(ranked(node.detail, rank, (0, 0)))], None
            case "TRANSPOSE":
                added = rank - len(node.detail)
                return [self._list([*range(added), *(added + axis for axis in node.detail)])], None
            case "CONCATENATION":
                return [], _options("Concatenation", axis=rank + node.detail)
            case "BATCH_MATMUL":
                return [], _options("BatchMatMul", adjY=node.detail)
            case "FULLY_CONNECTED":
                matrix, *bias = node.inputs[1:]
                more = [self.tensor(matrix, ranked(matrix.shape, 2))]
                more.append(self.tensor(bias[0], (bias[0].size,)) if bias else -1)
                return more, _options("FullyConnected", keepNumDims=True, fusedActivationFunction=node.detail or 0)
        if node.op in nodes.REDUCTIONS:
            return [self._list([rank + axis for axis in node.detail])], _options("Reducer", keepDims=True)
        if node.op in nodes.ACTIVATED:
            return [], _options(node.op.title(), fusedActivationFunction=node.detail or 0)
        return [], None

    def _copy(self, node: Node) -> None:
        """An op or a constant of the file, in its own shapes."""
        (place, index), tensors = node.detail, self._graph.tensors
        if place is None:
            data = self._model.buffers[tensors[index].buffer].data
            self.result(node, shape_of(tensors[index]), tensors[index], b"" if data is None else bytes(data))
            return
        operator = copy.copy(self._graph.operators[place])
        number = list(operator.outputs).index(index)
        if place not in self._copied:
            code, inputs = self._model.operatorCodes[operator.opcodeIndex], iter(node.inputs)
            shapes = {i: shape_of(tensors[i]) for i in (*operator.inputs, *operator.outputs)}
            operator.inputs = [-1 if i < 0 else self.tensor(next(inputs), shapes[i]) for i in operator.inputs]
            operator.outputs = self._copied[place] = [self._new(shapes[i], tensors[i]) for i in operator.outputs]
            operator.opcodeIndex = self._code(code)
            self.operators.append(operator)
        self._forms[node] = {shape_of(tensors[index]): self._copied[place][number]}

    def tensor(self, node: Node, shape: Shape) -> int:
        """The index of a tensor that holds the node's result in this shape."""
        node = node.inputs[0] if node.op == "RESHAPE" else node
        forms = self._forms.setdefault(node, {})
        if shape not in forms and node.op == "CONSTANT":
            self.result(node, shape, data=node.detail)
        elif shape not in forms:
            forms[shape] = self.reshaped(next(iter(forms.values())), shape)
        return forms[shape]

    def reshaped(self, source: int, shape: Shape) -> int:
        index = self._new(shape, self.tensors[source])
        self._operator("RESHAPE", [source, self._list(shape)], index, None)
        return index

    def result(self, node: Node, shape: Shape, like: schema.TensorT | None = None, data: bytes = b"") -> int:
        index = self._forms.setdefault(node, {})[shape] = self._new(shape, like, data)
        return index

    def buffer(self, data: bytes) -> int:
        if data and data not in self._stored:
            self._stored[data] = len(self.buffers)
            self.buffers.append(schema.BufferT())
            self.buffers[-1].data = np.frombuffer(data, np.uint8)
        return self._stored.get(data, 0)

    def _new(self, shape: Shape, like: schema.TensorT | None = None, data: bytes = b"") -> int:
        tensor = schema.TensorT()
        tensor.shape, tensor.buffer, tensor.name, tensor.hasRank = list(shape), self.buffer(data), b"", True
        if like:
            tensor.type, tensor.quantization = like.type, like.quantization
        self.tensors.append(tensor)
        return len(self.tensors) - 1

    def _list(self, values: Sequence[Any]) -> int:
        array = np.array(values, np.int32)
        if (key := (array.shape, array.tobytes())) not in self._integers:
            self._integers[key] = self._new(array.shape, data=array.tobytes())
            self.tensors[-1].type = schema.TensorType.INT32
        return self._integers[key]

    def _operator(self, op: str, inputs: list[int], output: int, options: Any) -> None:
        code, operator = schema.OperatorCodeT(), schema.OperatorT()
        code.builtinCode, code.version = getattr(schema.BuiltinOperator, op), _VERSIONS.get(op, 1)
        code.deprecatedBuiltinCode = min(code.builtinCode, schema.BuiltinOperator.PLACEHOLDER_FOR_GREATER_OP_CODES)
        operator.opcodeIndex, operator.inputs, operator.outputs = self._code(code), inputs, [output]
        if options:
            operator.builtinOptions = options
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, type(options).__name__.removesuffix("T"))
        self.operators.append(operator)

    def _code(self, code: schema.OperatorCodeT) -> int:
        key = max(code.builtinCode, code.deprecatedBuiltinCode), code.version
        self.codes.setdefault(key, code)
        return list(self.codes).index(key)


def _options(kind: str, **fields: Any) -> Any:
    options = getattr(schema, f"{kind}OptionsT")()
    vars(options).update(fields)
    return options
