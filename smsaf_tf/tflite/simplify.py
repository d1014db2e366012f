"""Rewrites a converted graph with fewer kernels. The converter's own rules do not count those."""

import collections
from collections.abc import Sequence

from tensorflow.lite.python import schema_py_generated as schema

from smsaf_tf.runtime.hop_runner import NEXT_PREFIX, STATE_PREFIX
from smsaf_tf.tflite.nodes import Node, Shape, in_order, ranked
from smsaf_tf.tflite.reading import has_fixed_shapes, read, shape_of
from smsaf_tf.tflite.rewrites import RULES
from smsaf_tf.tflite.writing import RANK, write

_READ_BY_APPS = {"state_delay"}  # These keep their shapes. Other states may gain or lose leading ones.


def simplify(model: schema.ModelT) -> None:
    graph, signature = model.subgraphs[0], model.signatureDefs[0]
    if len(model.subgraphs) > 1 or not has_fixed_shapes(graph):  # The audit will say so.
        return
    found = read(model)
    outputs, before = [found[index] for index in graph.outputs], None
    while outputs != before:
        before, outputs = outputs, _rewritten(outputs)
    found |= zip(graph.outputs, outputs, strict=True)

    indices = {entry.name.decode(): entry.tensorIndex for entry in (*signature.inputs, *signature.outputs)}
    shapes = {index: shape_of(graph.tensors[index]) for index in indices.values()}
    for name, index in indices.items():
        if name.startswith(STATE_PREFIX) and name not in _READ_BY_APPS:
            following = indices[NEXT_PREFIX + name]
            shapes[index] = shapes[following] = _natural_shape(found[following], graph)
    write(model, _scheduled(outputs), {index: (found[index], shape) for index, shape in shapes.items()})


def _natural_shape(node: Node, graph: schema.SubGraphT) -> Shape:
    """The shape in which a node's op gives its result."""
    return shape_of(graph.tensors[node.detail[1]]) if node.op == "OTHER" else ranked(node.shape, RANK)


def _rewritten(outputs: Sequence[Node]) -> list[Node]:
    """One pass of the rules, in which equal nodes also become one. What does not change stays the same object."""
    order = in_order(outputs)
    readers = collections.Counter([*outputs, *(source for node in order for source in node.inputs)])
    replaced: dict[Node, Node] = {}
    distinct: dict[tuple, Node] = {}
    uses: collections.Counter[Node] = collections.Counter()
    for old in order:
        inputs = tuple(replaced[source] for source in old.inputs)
        node = old if inputs == old.inputs else old.on(*inputs)
        node = next(filter(None, (rule(node, lambda each: uses[each] == 1) for rule in RULES)), node)
        node = replaced[old] = distinct.setdefault((node.op, node.inputs, node.shape, node.detail), node)
        uses[node] += readers[old]
    return [replaced[node] for node in outputs]


def _scheduled(outputs: Sequence[Node]) -> list[Node]:
    """What XNNPACK cannot run and need not wait for comes first. Otherwise TFLite starts a partition before it."""
    early: dict[Node, None] = {}
    for node in (order := in_order(outputs)):
        if node.op in ("INPUT", "CONSTANT", "OTHER") and all(source in early for source in node.inputs):
            early[node] = None
    return [*early, *(node for node in order if node not in early)]
