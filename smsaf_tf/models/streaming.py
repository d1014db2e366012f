"""A model is one pure function of a hop and a state. Training scans it, and export traces it."""

from collections.abc import Callable, Mapping
from typing import Any

import keras
import tensorflow as tf

from smsaf_tf.config import ModelConfig
from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.base import Shapes, State, zero_state

FORMAT_VERSION = 1  # Of a model's Keras config and the layout of its weights.

Signals = dict[str, tf.Tensor]
Step = Callable[[Mapping[str, tf.Tensor], State], tuple[Signals, State]]


def scan(step: Step, inputs: Mapping[str, tf.Tensor], state: State, hops: Any = None) -> tuple[Signals, State]:
    """Runs `step` along `[batch, hops, ...]` inputs, and returns outputs of that form and the last state.

    Args:
        hops: Run only this many, and leave the later outputs zero. As a tensor, it varies without a recompilation.
    """
    by_hop = {name: swap_leading(tf.convert_to_tensor(signal)) for name, signal in inputs.items()}
    first = next(iter(by_hop.values()))
    most = first.shape[0] or tf.shape(first)[0]
    # Traced once, for the shapes of its outputs and then for the loop.
    traced = tf.function(step, autograph=False).get_concrete_function({k: v[0] for k, v in by_hop.items()}, state)
    rows = {
        name: tf.TensorArray(tf.float32, size=most, element_shape=output.shape)
        for name, output in traced.structured_outputs[0].items()
    }

    def body(index: tf.Tensor, state: State, rows: dict[str, Any]) -> tuple[tf.Tensor, State, dict[str, Any]]:
        outputs, following = step({name: tf.gather(signal, index) for name, signal in by_hop.items()}, state)
        following = {name: tf.ensure_shape(following[name], value.shape) for name, value in state.items()}
        return index + 1, following, {name: row.write(index, outputs[name]) for name, row in rows.items()}

    end = most if hops is None else hops
    _, state, rows = tf.while_loop(lambda index, *_: index < end, body, (0, state, rows), maximum_iterations=most)
    return {name: swap_leading(row.stack()) for name, row in rows.items()}, state


def swap_leading(x: tf.Tensor) -> tf.Tensor:
    """`[batch, hops, ...]` -> `[hops, batch, ...]`, and back."""
    return tf.transpose(x, [1, 0, *range(2, len(x.shape))])


def check_format(config: Mapping[str, Any]) -> None:
    if config["format_version"] > FORMAT_VERSION:
        raise SmsafError(f"its format version is {config['format_version']}, newer than {FORMAT_VERSION}; upgrade")


class StreamingModel(keras.Model):
    """A subclass makes and builds its layers in `__init__`, and defines the shapes and `step`.

    Attributes:
        hop: Samples in a step.
        exported: The outputs of `step` that go into a `.tflite` file; any others are for training.
    """

    hop: int
    sample_rate = 16000  # Hz
    exported: tuple[str, ...] = ("out",)

    def __init__(self, settings: ModelConfig, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.settings = settings
        self._traced_streams = tf.function(self._streams, autograph=False)  # Op by op, a hop takes 50 ms.

    def input_shapes(self) -> Shapes:
        raise NotImplementedError

    def state_shapes(self) -> Shapes:
        raise NotImplementedError

    def latencies(self) -> dict[str, int]:
        """Samples by which each exported output trails the input."""
        raise NotImplementedError

    def limits(self) -> dict[str, int]:
        """What a runtime may want to know besides, for a `.tflite` file's description."""
        return {}

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        """One hop: inputs and outputs are `[batch, ...]`."""
        raise NotImplementedError

    def initial_state(self, batch: int | tf.Tensor = 1) -> State:
        return zero_state(self.state_shapes(), batch)

    def call(self, inputs: Mapping[str, tf.Tensor]) -> Signals:
        """Whole streams from their start: inputs and outputs are `[batch, hops, ...]`."""
        return self._traced_streams(dict(inputs))

    def _streams(self, inputs: Mapping[str, tf.Tensor]) -> Signals:
        first = next(iter(inputs.values()))
        outputs, _ = scan(self.step, inputs, self.initial_state(first.shape[0] or tf.shape(first)[0]))
        return {name: outputs[name] for name in self.exported}

    def get_config(self) -> dict[str, Any]:
        return {"name": self.name, "format_version": FORMAT_VERSION, "settings": self.settings.to_dict()}

    @classmethod
    def from_config(cls, config: dict[str, Any], custom_objects: Any = None) -> "StreamingModel":
        check_format(config)
        return cls(ModelConfig.from_dict(config["settings"]), name=config["name"])
