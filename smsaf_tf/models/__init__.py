"""Streaming models, assembled from a config. Importing this registers every layer with Keras."""

from smsaf_tf.config import ModelConfig
from smsaf_tf.models.array_model import ArrayModel
from smsaf_tf.models.echo_array_model import EchoArrayModel
from smsaf_tf.models.echo_model import EchoModel
from smsaf_tf.models.loop import AdaptiveFilter
from smsaf_tf.models.streaming import StreamingModel, scan

__all__ = [
    "AdaptiveFilter",
    "ArrayModel",
    "EchoArrayModel",
    "EchoModel",
    "ModelConfig",
    "StreamingModel",
    "build_model",
    "scan",
]

_MODELS: dict[str, type[StreamingModel]] = {
    "aec": EchoModel,
    "gsc": ArrayModel,
}


def build_model(config: ModelConfig) -> StreamingModel:
    """A new, untrained model."""
    return _MODELS[config.task](config)
