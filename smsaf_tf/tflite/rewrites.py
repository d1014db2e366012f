"""Rules that each replace a node with a cheaper one of the same value, up to rounding.

XNNPACK runs a kernel for each op and for each input of a concatenation, and starting one costs as much as some
3,000 multiply-adds. So most rules only save a kernel or two.
"""

import itertools
from collections.abc import Callable

import numpy as np

from smsaf_tf.tflite import nodes
from smsaf_tf.tflite.nodes import Node, concat, constant, cut, elementwise, extent, ranked, reshape

Unshared = Callable[[Node], bool]  # Whether a node has one reader, so that it goes when that is replaced.

_MOST_JOINED = 5  # By XNNPACK, in one concatenation.
_LANES = 16  # On x86, a product with fewer outputs falls to a kernel that is about half as fast.
_ELEMENTWISE = nodes.UNARY | nodes.BINARY


def nearer_slice(node: Node, unshared: Unshared) -> Node | None:
    """A slice of a slice, or of one part of a concatenation, reads the original."""
    if node.op != "SLICE":
        return None
    source, start = node.inputs[0], list(node.detail)
    if source.op == "SLICE":
        return cut(source.inputs[0], np.add(source.detail, ranked(start, len(source.detail), 0)), node.shape)
    if source.op == "CONCATENATION":
        axis = source.detail
        for part in source.inputs:
            if 0 <= start[axis] <= extent(part, axis) - extent(node, axis):
                return cut(part, start, node.shape)
            start[axis] -= extent(part, axis)
    return None


def fewer_parts(node: Node, unshared: Unshared) -> Node | None:
    """A concatenation takes in those that it joins, and rejoins neighbouring slices."""
    if node.op != "CONCATENATION":
        return None
    axis, parts = node.detail, list(node.inputs)
    for place, part in enumerate(parts):
        if (part.op, part.detail) == (node.op, axis) and unshared(part):
            flat = [*parts[:place], *part.inputs, *parts[place + 1 :]]
            if len(flat) <= _MOST_JOINED:
                return concat(flat, axis)
    for place, (first, second) in enumerate(itertools.pairwise(parts)):
        if first.op == second.op == "SLICE" and first.inputs == second.inputs and len(first.detail) >= -axis:
            end = list(first.detail)
            end[axis] += extent(first, axis)
            if tuple(end) == second.detail and (len(parts) == 2 or unshared(first) or unshared(second)):
                both = cut(first.inputs[0], first.detail, concat([first, second], axis).shape)
                return concat([*parts[:place], both, *parts[place + 2 :]], axis)
    return None


def joined_first(node: Node, unshared: Unshared) -> Node | None:
    """[f(a, c), f(b, c)] is f([a, b], c)."""
    if node.op != "CONCATENATION" or (first := node.inputs[0]).op not in _ELEMENTWISE:
        return None
    parts = node.inputs
    if not all((part.op, part.detail, part.shape) == (first.op, first.detail, first.shape) for part in parts):
        return None
    sides = list(zip(*(part.inputs for part in parts), strict=True))
    apart = [side for side in sides if len(set(side)) > 1 or extent(side[0], node.detail) > 1]
    if len(apart) != 1 or any(each.shape != first.shape for each in apart[0]) or not all(map(unshared, parts)):
        return None
    joined = (concat(side, node.detail) if side is apart[0] else side[0] for side in sides)
    return elementwise(first.op, *joined, activation=first.detail)


def stacked(node: Node, unshared: Unshared) -> Node | None:
    """Vectors that are joined end to end and then read as rows are joined as rows."""
    if node.op != "RESHAPE" or (source := node.inputs[0]).op != "CONCATENATION" or not unshared(source):
        return None
    is_rows = len(node.shape) == 2 and all(part.shape == node.shape[1:] for part in source.inputs)
    return concat(source.inputs, -2) if is_rows else None


def slice_of_rows(node: Node, unshared: Unshared) -> Node | None:
    """A row that is cut from rows laid end to end is cut from the rows themselves."""
    if node.op == "SLICE" and (flat := node.inputs[0]).op == "RESHAPE" and len(flat.shape) == 1:
        rows = flat.inputs[0]
        if rows.shape[1:] == node.shape and node.detail[0] % node.size == 0:
            return cut(rows, (node.detail[0] // node.size, 0), node.shape)
    return None


def reshaped_later(node: Node, unshared: Unshared) -> Node | None:
    """A reshape moves past an op that needs no other shape, and may then meet another."""
    if node.op not in _ELEMENTWISE:
        return None
    varying = [each for each in node.inputs if each.op != "CONSTANT" and each.shape]
    if len(varying) != 1 or varying[0].op != "RESHAPE" or not unshared(varying[0]):
        return None
    if any(each.shape not in ((), node.shape) for each in node.inputs):
        return None
    shape = varying[0].inputs[0].shape
    inputs = (reshape(each, shape) if each.shape else each for each in node.inputs)
    return reshape(elementwise(node.op, *inputs, activation=node.detail), node.shape)


def repeated_outputs(node: Node, unshared: Unshared) -> Node | None:
    """A layer whose second half repeats its first computes one half."""
    if node.op not in nodes.UNARY or (layer := node.inputs[0]).op != "FULLY_CONNECTED" or not unshared(layer):
        return None
    source, *weights = layer.inputs
    half, odd = divmod(extent(layer, -1), 2)
    if odd or half < _LANES or any(not np.array_equal(each.value[:half], each.value[half:]) for each in weights):
        return None
    halves = (constant(each.value[:half]) for each in weights)
    halved = Node(layer.op, (source, *halves), (*layer.shape[:-1], half), layer.detail)
    return concat([elementwise(node.op, halved)] * 2, -1)


def full_lanes(node: Node, unshared: Unshared) -> Node | None:
    """A layer with nearly enough outputs for the fast kernel is padded, and its result cut."""
    if node.op != "FULLY_CONNECTED" or not _LANES // 2 < extent(node, -1) < _LANES:
        return None
    source, *weights = node.inputs
    padded = (np.concatenate([each.value, np.zeros_like(each.value)])[:_LANES] for each in weights)
    wider = Node(node.op, (source, *map(constant, padded)), (*node.shape[:-1], _LANES), node.detail)
    return cut(wider, (), node.shape)


RULES = nearer_slice, fewer_parts, joined_first, stacked, slice_of_rows, reshaped_later, repeated_outputs, full_lanes
