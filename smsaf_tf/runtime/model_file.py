"""Finds a `.tflite` by name or path and reads the description that `smsaf export` stored in it."""

import dataclasses
import json
import os
import struct
from pathlib import Path
from typing import Any

from smsaf_tf.errors import SmsafError

FORMAT_VERSION = 1
METADATA_NAME = "smsaf"
SHIPPED_DIR = Path(__file__).parent / "shipped"
TASKS = {"aec": "an echo canceller", "gsc": "a beamformer"}

_IDENTIFIER = b"TFL3"  # Bytes 4 to 8 of every .tflite.
# Field numbers in TFLite's FlatBuffers schema. Importing the generated reader would slow start-up.
_MODEL_BUFFERS, _MODEL_METADATA = 4, 6
_METADATA_NAME, _METADATA_BUFFER = 0, 1
_BUFFER_DATA = 0


@dataclasses.dataclass(frozen=True)
class ModelFile:
    """A model's bytes and its description. Immutable, so any number of streams can share one."""

    path: Path
    content: bytes = dataclasses.field(repr=False)
    metadata: dict[str, Any] = dataclasses.field(repr=False)
    task: str
    sample_rate: int
    hop: int
    latency: int  # Samples by which `out` trails the input hop.
    filtered_latency: int  # The same for an echo model's `filtered`.
    fullband: "ModelFile | None" = dataclasses.field(default=None, repr=False)  # The 48 kHz graph at the file's end.

    @property
    def takes_far(self) -> bool:
        """Whether it cancels echo: an echo canceller, or a beamformer that was joined with one."""
        return self.task == "aec" or "canceller" in self.metadata

    def graph_for(self, sample_rate: int) -> "ModelFile":
        """The graph that a stream at this rate runs: above the main one's rate, the 48 kHz one if there is one."""
        return self.fullband if self.fullband and sample_rate > self.sample_rate else self


def shipped_names() -> list[str]:
    """The names of the models inside the package."""
    return sorted(path.stem for path in SHIPPED_DIR.glob("*.tflite"))


def product_names() -> list[str]:
    """Those that are meant for products. The paper's have to be given the echo's delay, or the talker's steering."""
    return [name for name in shipped_names() if not name.startswith("paper-")]


def find_model(model: str | os.PathLike[str]) -> Path:
    """The file for a shipped model's name, or for a path. A name wins; write `./aec` for a file called that."""
    if not isinstance(model, str | os.PathLike):
        raise SmsafError(f"model must be a name or the path of a .tflite file, got {model!r}")
    if model in shipped_names():
        return SHIPPED_DIR / f"{model}.tflite"
    path = Path(os.path.expanduser(model))
    if model and os.path.isdir(path):
        raise SmsafError(f"model {path} is a folder; turn a training run into a .tflite file with `smsaf export`")
    if not os.path.isfile(path):
        names = ", ".join(shipped_names())
        raise SmsafError(f"model '{model}' is neither a file nor the name of a shipped model ({names})")
    return path


def load_model(model: str | os.PathLike[str], task: str | None = None) -> ModelFile:
    """Reads and checks a model, given by name or path. With `task`, a model for another task is refused."""
    path = find_model(model)
    try:
        with path.open("rb") as file:
            head = file.read(8)
            if head[4:] != _IDENTIFIER:
                raise SmsafError(f"model {path} is {'not a TFLite file' if head else 'empty'}")
            content = head + file.read()
    except OSError as error:
        raise SmsafError(f"cannot read model {path}: {error.strerror}") from error
    return _described(path, content, task)


def _described(path: Path, content: bytes, task: str | None) -> ModelFile:
    metadata = _metadata(path, content)
    version = _integer(path, metadata, "format_version", least=1)
    if version > FORMAT_VERSION:
        raise SmsafError(
            f"model {path} has format version {version}, newer than the {FORMAT_VERSION} that this smsaf-tf reads; "
            "upgrade smsaf-tf"
        )
    found = str(metadata.get("task"))
    if task is not None and found != task:
        raise SmsafError(f"model {path} is {TASKS.get(found, f'for the task {found!r}')}, not {TASKS[task]}")
    return ModelFile(
        path=path,
        content=content,
        metadata=metadata,
        task=found,
        sample_rate=_integer(path, metadata, "sample_rate", least=1),
        hop=_integer(path, metadata, "hop", least=1),
        latency=_integer(path, metadata, "latency", least=0),
        filtered_latency=_integer(path, {"filtered_latency": 0, **metadata}, "filtered_latency", least=0),
        fullband=_fullband(path, content, metadata, task) if "fullband_bytes" in metadata else None,
    )


def _fullband(path: Path, content: bytes, metadata: dict[str, Any], task: str | None) -> ModelFile:
    """The file's last `fullband_bytes` are a whole model of their own."""
    start = len(content) - _integer(path, metadata, "fullband_bytes", least=1)
    if start <= 0 or content[start + 4 : start + 8] != _IDENTIFIER:
        raise SmsafError(f"model {path} is truncated or damaged: its 48 kHz graph is missing; copy or export it again")
    return _described(path, content[start:], task)


def _integer(path: Path, metadata: dict[str, Any], key: str, least: int) -> int:
    value = metadata.get(key)
    if not isinstance(value, int) or value < least:
        raise SmsafError(f"model {path} is damaged: its description gives {key} as {value!r}")
    return value


def _metadata(path: Path, content: bytes) -> dict[str, Any]:
    try:
        root = _Table(content, _follow(content, 0))
        # Every buffer is visited, because the weights are what a cut-off download most often lacks.
        buffers = [buffer.data(_BUFFER_DATA) for buffer in root.tables(_MODEL_BUFFERS)]
        entries = {
            bytes(entry.data(_METADATA_NAME)): buffers[entry.number(_METADATA_BUFFER)]
            for entry in root.tables(_MODEL_METADATA)
        }
    except (struct.error, IndexError) as error:
        raise SmsafError(f"model {path} is truncated or damaged; copy or export it again") from error
    if METADATA_NAME.encode() not in entries:
        raise SmsafError(f"model {path} is a TFLite file, but not one written by `smsaf export`")
    try:
        return dict(json.loads(bytes(entries[METADATA_NAME.encode()])))
    except (ValueError, TypeError) as error:
        raise SmsafError(f"model {path} is damaged: its description is not a JSON object") from error


def _read(content: bytes, code: str, position: int) -> int:
    if position < 0:
        raise IndexError(position)
    return struct.unpack_from(code, content, position)[0]


def _follow(content: bytes, position: int) -> int:
    return position + _read(content, "<I", position)


@dataclasses.dataclass(frozen=True)
class _Table:
    """A FlatBuffers table. Reading outside the content raises `struct.error` or `IndexError`."""

    content: bytes
    position: int

    def number(self, field: int) -> int:
        position = self._locate(field)
        return _read(self.content, "<I", position) if position else 0

    def data(self, field: int) -> memoryview:
        start, count = self._vector(field, item_size=1)
        return memoryview(self.content)[start : start + count]

    def tables(self, field: int) -> list["_Table"]:
        start, count = self._vector(field, item_size=4)
        return [_Table(self.content, _follow(self.content, start + 4 * index)) for index in range(count)]

    def _locate(self, field: int) -> int:
        """Where a field's value is, or 0 if it is absent."""
        vtable = self.position - _read(self.content, "<i", self.position)
        slot = 4 + 2 * field
        offset = _read(self.content, "<H", vtable + slot) if slot < _read(self.content, "<H", vtable) else 0
        return self.position + offset if offset else 0

    def _vector(self, field: int, item_size: int) -> tuple[int, int]:
        position = self._locate(field)
        if not position:
            return 0, 0
        header = _follow(self.content, position)
        count = _read(self.content, "<I", header)
        if header + 4 + count * item_size > len(self.content):
            raise IndexError(header)
        return header + 4, count
