"""Where a model's time goes, op by op: `python -m benchmarks.profile_ops --model=aec`.

LiteRT's Python binding has no profiler, and XNNPACK runs a partition as one node. So each distinct op is cut out into
a model of its own, repeated, and timed on the values that it sees in the real graph. Alone, an op finds its data in
the cache and is fused with nothing, so the sum is only near the whole graph's time, which is printed too.
"""

import collections
import copy
import dataclasses
import sys
import timeit
import warnings
from collections.abc import Callable

import flatbuffers
import numpy as np
from absl import app, flags
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter

from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation.report import table
from smsaf_tf.runtime.hop_runner import HopRunner
from smsaf_tf.runtime.model_file import ModelFile, load_model

COPIES = 16  # Of an op in its own model, which spreads the cost of the call.

MODEL = flags.DEFINE_string("model", "aec", "A shipped model's name or a .tflite file.")
ROWS = flags.DEFINE_integer("rows", 25, "How many of the dearest ops to list.", lower_bound=0)


@dataclasses.dataclass
class Row:
    """All ops of one kind and shape."""

    op: str
    shapes: str
    delegated: bool
    each_us: float
    count: int = 0


def best_us(call: Callable[[], None], calls: int = 10) -> float:
    return 1e6 * min(timeit.repeat(call, number=calls, repeat=15)) / calls


def live_runner(model: ModelFile) -> HopRunner:
    """A runner some hops into a stream of noise."""
    runner, rng = HopRunner(model), np.random.default_rng(0)
    for _ in range(20):
        for tensor in runner.inputs.values():
            tensor[:] = 0.1 * rng.standard_normal(tensor.shape)
        runner.step()
    return runner


def profile(runner: HopRunner) -> list[Row]:
    content = runner.model.content
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns that keeping all tensors is for debugging.
        whole = Interpreter(model_content=content, experimental_preserve_all_tensors=True)
    whole.allocate_tensors()
    inputs = {name: found["index"] for name, found in whole.get_signature_runner().get_input_details().items()}
    for name, tensor in {**runner.inputs, **runner.states}.items():
        whole.set_tensor(inputs[name], tensor)
    whole.invoke()

    model = schema.ModelT.InitFromPackedBuf(content)
    graph = model.subgraphs[0]
    varying, unpacking, rows = set(inputs.values()), {}, {}
    for operator, details in zip(graph.operators, whole._get_ops_details(), strict=False):
        if varying.isdisjoint(operator.inputs):  # Unpacks float16 or int8 weights, once.
            unpacking[operator.outputs[0]] = operator
            continue
        varying.update(operator.outputs)
        sides = ([graph.tensors[index] for index in side if index >= 0] for side in (operator.inputs, operator.outputs))
        shapes = " → ".join(", ".join(map(_shape, tensors[:3])) + "…" * (len(tensors) > 3) for tensors in sides)
        key = details["op_name"], shapes
        if key not in rows:
            before = [unpacking[index] for index in operator.inputs if index in unpacking]
            values = {index: whole.get_tensor(index) for index in operator.inputs if index in varying}
            once, delegated = _time_alone(model, before, operator, values, 1)
            repeated, _ = _time_alone(model, before, operator, values, 1 + COPIES)
            rows[key] = Row(*key, delegated, max(repeated - once, 0) / COPIES)
        rows[key].count += 1
    return sorted(rows.values(), key=lambda row: -row.count * row.each_us)


def _shape(tensor: schema.TensorT) -> str:
    return "×".join(map(str, tensor.shape)) if tensor.shape is not None and len(tensor.shape) else "1"


def _time_alone(
    model: schema.ModelT,
    before: list[schema.OperatorT],
    operator: schema.OperatorT,
    values: dict[int, np.ndarray],
    copies: int,
) -> tuple[float, bool]:
    """Microseconds for a model of only these ops, and whether XNNPACK takes it."""
    alone, graph = schema.ModelT(), schema.SubGraphT()
    alone.version, alone.operatorCodes, alone.subgraphs = model.version, model.operatorCodes, [graph]
    alone.buffers, graph.tensors, graph.operators, graph.outputs = [schema.BufferT()], [], [], []
    renumbered = {-1: -1}  # An optional input that is left out.

    def add(index: int) -> int:
        tensor = copy.copy(model.subgraphs[0].tensors[index])
        alone.buffers.append(model.buffers[tensor.buffer])
        tensor.buffer = len(alone.buffers) - 1
        graph.tensors.append(tensor)
        renumbered[index] = len(graph.tensors) - 1
        return renumbered[index]

    for original in [*before, *[operator] * copies]:
        moved = copy.copy(original)
        moved.inputs = [renumbered[index] if index in renumbered else add(index) for index in original.inputs]
        moved.outputs = list(map(add, original.outputs))
        graph.operators.append(moved)
        graph.outputs += moved.outputs if original is operator else []
    graph.inputs = [renumbered[index] for index in values]
    builder = flatbuffers.Builder()
    builder.Finish(alone.Pack(builder), file_identifier=b"TFL3")
    interpreter = Interpreter(model_content=bytes(builder.Output()), num_threads=1)
    interpreter.allocate_tensors()
    for index, value in values.items():
        interpreter.set_tensor(renumbered[index], value)
    return best_us(interpreter.invoke), partitions(interpreter) > 0


def partitions(interpreter: Interpreter) -> int:
    return sum(node["op_name"] == "DELEGATE" for node in interpreter._get_ops_details())


def describe(model: ModelFile, most_rows: int) -> str:
    runner = live_runner(model)
    rows = profile(runner)
    interpreter = Interpreter(model_content=model.content, num_threads=1)
    interpreter.allocate_tensors()
    kinds = collections.defaultdict(list)
    for row in rows:
        kinds[row.op + ("" if row.delegated else " (outside XNNPACK)")].append(row)

    def total_us(some: list[Row]) -> float:
        return sum(row.count * row.each_us for row in some)

    by_kind = [
        [kind, str(sum(row.count for row in some)), f"{total_us(some):.1f}"]
        for kind, some in sorted(kinds.items(), key=lambda item: -total_us(item[1]))
    ]
    dearest = [[row.op, row.shapes, str(row.count), f"{total_us([row]):.1f}"] for row in rows[:most_rows]]
    state_kb = sum(state.nbytes for state in runner.states.values()) / 1000
    summary = (
        f"{model.path.name}: {best_us(runner.step):.1f} µs a hop at best, which includes copying "
        f"{len(runner.states)} states of {state_kb:.0f} kB in all.\n"
        f"{sum(row.count for row in rows)} ops, which take {total_us(rows):.1f} µs timed one by one. "
        f"XNNPACK partitions: {partitions(interpreter)}."
    )
    return "\n\n".join(
        [summary, table(["op", "count", "µs"], by_kind), table(["op", "shapes", "count", "µs"], dearest)]
    )


def main(_: list[str]) -> None:
    try:
        print(describe(load_model(MODEL.value), ROWS.value))
    except SmsafError as error:
        sys.exit(f"profile: error: {error}")


if __name__ == "__main__":
    app.run(main)
