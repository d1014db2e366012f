"""What all of this package's layers share: serialisation, and state as a flat dict of real tensors."""

import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

import keras
import tensorflow as tf

State = dict[str, tf.Tensor]  # Each `[batch, ...]`, float32, and zero at the start of a stream.
Shapes = dict[str, tuple[int, ...]]  # Without the batch axis.
Shape = tuple[Any, ...]  # As Keras passes it to `build`.

_Value = TypeVar("_Value")

serializable = keras.saving.register_keras_serializable(package="smsaf")


class Layer(keras.layers.Layer):
    """A layer that keeps each constructor argument in the attribute of that name, which gives it `get_config`."""

    def get_config(self) -> dict[str, Any]:
        parameters = inspect.signature(type(self).__init__).parameters.values()
        names = [parameter.name for parameter in parameters if parameter.kind != parameter.VAR_KEYWORD][1:]
        own = {name: keras.saving.serialize_keras_object(getattr(self, name)) for name in names}
        return {"name": self.name, "trainable": self.trainable, **own}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Layer":
        return cls(**{name: keras.saving.deserialize_keras_object(value) for name, value in config.items()})


def zero_state(shapes: Shapes, batch: int | tf.Tensor) -> State:
    return {name: tf.zeros([batch, *shape]) for name, shape in shapes.items()}


def prefixed(prefix: str, entries: Mapping[str, _Value]) -> dict[str, _Value]:
    """A part's state, or its shapes, under the names that they have in the whole."""
    return {f"{prefix}_{name}": value for name, value in entries.items()}


def part(prefix: str, state: State) -> State:
    """The inverse of `prefixed`."""
    return {name.removeprefix(f"{prefix}_"): value for name, value in state.items() if name.startswith(f"{prefix}_")}
