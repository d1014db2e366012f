"""Saving Keras models, and finding them again by name, run folder or file."""

import os
import zipfile
from pathlib import Path

import keras
import numpy as np

import smsaf_tf
from smsaf_tf.atomic import replacing
from smsaf_tf.errors import SmsafError
from smsaf_tf.models.streaming import StreamingModel

_PACKAGE = Path(smsaf_tf.__file__).parent
_SHIPPED_DIRS = (_PACKAGE / "checkpoints", _PACKAGE.parent / "export" / "checkpoints")  # In a wheel; in a checkout.
_BEST = "best.keras"
_TAP_DECAY = 0.25  # Of the log weight of each added tap: about what trained rules have at their filters' ends.


def shipped_checkpoints() -> dict[str, Path]:
    return {path.parent.name: path for folder in _SHIPPED_DIRS for path in sorted(folder.glob(f"*/{_BEST}"))}


def find_checkpoint(source: str | os.PathLike[str]) -> Path:
    """The `.keras` file of a shipped model's name, of a run folder, or at a path."""
    shipped, path = shipped_checkpoints(), Path(source).expanduser()
    if source in shipped:
        return shipped[str(source)]
    if source and path.is_dir():
        if not (path / _BEST).is_file():
            raise SmsafError(f"{path} is not a training run that has been validated: it has no {_BEST}")
        return path / _BEST
    if not path.is_file():
        raise SmsafError(f"'{source}' is not a run folder, a .keras file or a shipped model ({', '.join(shipped)})")
    return path


def load_model(source: str | os.PathLike[str]) -> StreamingModel:
    """Opens a shipped model, a run folder's best model, or a `.keras` file."""
    path = find_checkpoint(source)
    if path.suffix != ".keras" or not zipfile.is_zipfile(path):
        raise SmsafError(f"{path} is not a .keras file, or is truncated")
    try:
        model = keras.saving.load_model(path, compile=False)
    except (ValueError, TypeError, KeyError, OSError, zipfile.BadZipFile) as error:
        reason = str(error).strip().splitlines()[0]
        raise SmsafError(f"cannot open {path}: {reason}") from error
    if not isinstance(model, StreamingModel):
        raise SmsafError(f"{path} is a Keras model, but not one of smsaf-tf's")
    return model


def save_model(model: StreamingModel, path: Path) -> None:
    with replacing(path) as temporary:
        model.save(temporary)


def _same_kind(name: str, layer: keras.layers.Layer, other: keras.layers.Layer) -> bool:
    if other.weights and type(other) is not type(layer):
        print(f"The {name} is of another design than the one to start from, so it starts untrained.")
    return type(other) is type(layer)


def _fitted(value: np.ndarray, weight: keras.Variable) -> np.ndarray:
    """Only one weight of a Kalman head depends on the filter's length: its guess of where the path changes."""
    if weight.name != "tap_profile" or value.ndim != 1:
        return value
    taps = np.arange(weight.shape[0])
    return value[taps.clip(max=len(value) - 1)] - _TAP_DECAY * (taps + 1 - len(value)).clip(min=0)


def copy_weights(source: StreamingModel, target: StreamingModel) -> None:
    """Copies each part that both models have, so that a part, a second look or more blocks can be added."""
    copied = False
    for name, layer in vars(target).items():
        other = getattr(source, name, None)
        if other is None or not isinstance(layer, keras.layers.Layer):
            continue
        if layer.weights and _same_kind(name, layer, other):
            shared = layer.weights[: len(other.weights)]
            values = [_fitted(value, weight) for value, weight in zip(other.get_weights(), shared, strict=False)]
            if len(shared) < len(other.weights) or [w.shape for w in shared] != [value.shape for value in values]:
                raise SmsafError(f"its {name} layer is of another shape than the flags describe")
            for weight, value in zip(shared, values, strict=True):
                weight.assign(value)
            copied = True
    if not copied:
        raise SmsafError("it shares no weights with the model that the flags describe")
