"""A training run on disk. Every file is replaced atomically, so a kill at any moment leaves a run that resumes.

config.json   the format version, and the model's and the training's settings
best.keras    the model that validated best
last.npz      the latest weights, the optimiser and the progress
logs/         for TensorBoard
"""

import contextlib
import dataclasses
import json
import os
import sys
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from smsaf_tf.atomic import replacing
from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.errors import SmsafError
from smsaf_tf.training.schedule import Progress

FORMAT_VERSION = 1


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self.config_file, self.best_file = self.path / "config.json", self.path / "best.keras"
        self.last_file, self.logs = self.path / "last.npz", self.path / "logs"

    def read_configs(self) -> tuple[ModelConfig, TrainConfig]:
        try:
            stored = json.loads(self.config_file.read_text("utf-8"))
            _check_version(stored["format_version"])
            return ModelConfig.from_dict(stored["model"]), TrainConfig.from_dict(stored["train"])
        except SmsafError as error:
            raise SmsafError(f"cannot open {self.config_file}: {error}") from error
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise SmsafError(f"{self.config_file} is damaged, or not a training run's ({error})") from error

    def write_configs(self, model: ModelConfig, train: TrainConfig) -> None:
        stored = {"format_version": FORMAT_VERSION, "model": model.to_dict(), "train": train.to_dict()}
        with replacing(self.config_file) as temporary:
            temporary.write_text(json.dumps(stored, indent=2) + "\n", "utf-8")

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Makes the folder, keeps other trainers out of it, and clears what a killed one left half written."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = (self.path / ".lock").open("w")
        except OSError as error:
            raise SmsafError(f"cannot write in --run_dir {self.path}: {error.strerror}") from error
        with lock:
            if sys.platform != "win32":
                import fcntl

                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError as error:
                    raise SmsafError(f"--run_dir {self.path} is in use by another training") from error
            for partial in self.path.glob(".partial-*"):
                partial.unlink()
            yield

    def save_last(self, variables: Sequence[Any], progress: Progress) -> None:
        header = json.dumps({"format_version": FORMAT_VERSION, "progress": dataclasses.asdict(progress)})
        with replacing(self.last_file) as temporary:
            np.savez(temporary, *(variable.numpy() for variable in variables), header=np.array(header))

    def restore_last(self, variables: Sequence[Any]) -> Progress:
        try:
            with np.load(self.last_file) as stored:
                header = json.loads(str(stored["header"]))
                _check_version(header["format_version"])
                for index, variable in enumerate(variables):
                    variable.assign(stored[f"arr_{index}"])
            return Progress(**header["progress"])
        except SmsafError as error:
            raise SmsafError(f"cannot open {self.last_file}: {error}") from error
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            hint = f"to go on from the best weights, use a new --run_dir with --init_from={self.path}"
            raise SmsafError(f"{self.last_file} is damaged; {hint}") from error


def _check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise SmsafError(f"its format version is {version}, newer than {FORMAT_VERSION}; upgrade smsaf-tf")
