"""A graph as expressions, which are easier to rewrite than a FlatBuffer's tables.

Shapes have no leading ones, and axes count from the last. So a batch axis, and the reshapes that add and drop it,
leave no trace.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

Shape = tuple[int, ...]

UNARY = frozenset({"ABS", "EXP", "FLOOR", "LOG", "LOGISTIC", "NEG", "RELU", "RSQRT", "SQRT", "SQUARE", "TANH"})
BINARY = frozenset({"ADD", "DIV", "MAXIMUM", "MINIMUM", "MUL", "SQUARED_DIFFERENCE", "SUB"})
REDUCTIONS = frozenset({"MEAN", "REDUCE_MAX", "SUM"})
ACTIVATED = frozenset({"ADD", "DIV", "FULLY_CONNECTED", "MUL", "SUB"})  # These can clamp their result for free.


@dataclasses.dataclass(frozen=True, eq=False)
class Node:
    """One op and its result.

    Attributes:
        op: A builtin op's name; or "INPUT", "CONSTANT", or "OTHER" for what is copied from the file as it is.
        detail: What else decides the result. For `ACTIVATED` ops the activation, if any; a concatenation's axis; a
            slice's start; a padding's (before, after) pairs; a reduction's axes; a permutation; whether a
            BATCH_MATMUL transposes its right side; a constant's bytes; an input's index in the file.
    """

    op: str
    inputs: tuple["Node", ...]
    shape: Shape
    detail: Any = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def value(self) -> np.ndarray:
        """Of a constant."""
        return np.frombuffer(self.detail, np.float32).reshape(self.shape)

    def on(self, *inputs: "Node") -> "Node":
        """The same op on other inputs of the same shapes."""
        if self.op == "RESHAPE":
            return reshape(inputs[0], self.shape)
        return Node(self.op, inputs, self.shape, self.detail)


def stripped(shape: Iterable[int]) -> Shape:
    sizes = tuple(map(int, shape))
    return sizes[next((axis for axis, size in enumerate(sizes) if size != 1), len(sizes)) :]


def ranked(values: Sequence[Any], rank: int, fill: Any = 1) -> tuple[Any, ...]:
    """A shape, or anything else that has a value for each axis, with leading axes added up to `rank`."""
    return (fill,) * (rank - len(values)) + tuple(values)


def constant(value: Any) -> Node:
    array = np.asarray(value, np.float32)
    return Node("CONSTANT", (), stripped(array.shape), array.tobytes())


def reshape(node: Node, shape: Iterable[int]) -> Node:
    shape = stripped(shape)
    if node.op == "CONSTANT":
        return Node("CONSTANT", (), shape, node.detail)
    source = node.inputs[0] if node.op == "RESHAPE" else node
    return source if source.shape == shape else Node("RESHAPE", (source,), shape)


def cut(node: Node, start: Sequence[int], shape: Iterable[int]) -> Node:
    """The block of this shape that starts there."""
    shape, rank = stripped(shape), len(node.shape)
    start = tuple(map(int, ranked(start, rank, 0)[-rank:])) if rank else ()
    if node.op == "CONSTANT":
        return constant(node.value[tuple(map(slice, start, np.add(start, ranked(shape, rank))))])
    return node if shape == node.shape else Node("SLICE", (node,), shape, start)


def concat(nodes: Sequence[Node], axis: int) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    shape = list(ranked(nodes[0].shape, -axis))
    shape[axis] = sum(extent(node, axis) for node in nodes)
    return Node("CONCATENATION", tuple(nodes), stripped(shape), axis)


def elementwise(op: str, *inputs: Node, activation: Any = None) -> Node:
    return Node(op, inputs, stripped(np.broadcast_shapes(*(node.shape for node in inputs))), activation)


def extent(node: Node, axis: int) -> int:
    return ranked(node.shape, -axis)[axis]


def in_order(outputs: Iterable[Node]) -> list[Node]:
    """All that the outputs need, each after its inputs."""
    done: dict[Node, None] = {}
    pending = list(outputs)[::-1]
    while pending:
        if missing := [node for node in pending[-1].inputs if node not in done]:
            pending += missing[::-1]
        else:
            done[pending.pop()] = None
    return list(done)
