"""The recordings and programs that the conditions' scenes are made from."""

import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.corpora.recordings import decode
from smsaf_tf.data.simulation.sources import Source, audio_files, each_folder
from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation.upper_band import FULL_BAND_RATE, upper_share_db

MAX_FILES = 100  # Of each kind, spread evenly over its folder.
LEAST_UPPER_SHARE_DB = -30.0  # A voice with less of its power above 8 kHz is not full-band.
DENOISER = "afftdn=nr=25:nf=-40"


class Unavailable(SmsafError):
    """A scene needs a program or a folder that is not there."""


class Material:
    """One split of a folder of speech, and of `music/`, `rooms/` and `voices/` in `audio_dir`. Each is read once."""

    def __init__(
        self, speech_dir: str | os.PathLike[str], split: str, audio_dir: str | os.PathLike[str] | None = None
    ) -> None:
        self._speech_dir, self._split = speech_dir, split
        first = each_folder(speech_dir)[0].absolute()
        self._audio_dir = Path(audio_dir).expanduser() if audio_dir else first.parent

    @functools.cached_property
    def utterances(self) -> list[np.ndarray]:
        return self._audible(self._speech_dir)

    @functools.cached_property
    def music(self) -> list[np.ndarray]:
        return self._audible(self._folder("music"))

    @functools.cached_property
    def rooms(self) -> list[np.ndarray]:
        """Measured impulse responses, each to its file's first microphone."""
        return [decode(path)[0] for path in self._paths(self._folder("rooms"))]

    @functools.cached_property
    def phones(self) -> list[np.ndarray]:
        """The responses in `rooms/` to a phone's two microphones, each `[2, taps]`."""
        folder = self._folder("rooms")
        responses = (decode(path) for path in self._paths(folder) if path.name.startswith("phone"))
        if not (pairs := [response for response in responses if len(response) == 2]):
            raise Unavailable(f"needs two-channel {self._split} responses named phone* in {folder}")
        return pairs

    def music_source(self) -> Source:
        return Source(self._folder("music"), self._split)

    @functools.cached_property
    def full_band_voices(self) -> list[np.ndarray]:
        """At 48 kHz: those of `voices/` that are active above 8 kHz."""
        folder = self._folder("voices")
        voices = [voice for path in self._paths(folder) if (voice := _full_band(path)) is not None]
        if len(voices) < 2:
            raise Unavailable(f"needs two {self._split} files in {folder} with sound above 8 kHz, at 48 kHz")
        return voices

    def _folder(self, name: str) -> Path:
        if not (self._audio_dir / name).is_dir():
            raise Unavailable(f"needs the folder {self._audio_dir / name}")
        return self._audio_dir / name

    def _paths(self, folder: str | os.PathLike[str]) -> list[Path]:
        paths = sorted(audio_files(folder, self._split))
        return paths[:: -(-len(paths) // MAX_FILES)]

    def _audible(self, folder: str | os.PathLike[str]) -> list[np.ndarray]:
        sounds = (decode(path).mean(axis=0) for path in self._paths(folder))
        if not (audible := [sound for sound in sounds if sound.any()]):
            raise SmsafError(f"the {self._split} audio in {folder} is silent")
        return audible


def synthesize(text: str, voice: str) -> np.ndarray:
    """`text` in one of flite's voices, at 16 kHz."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        _run("flite", "-voice", voice, "-t", text, "-o", str(path))
        return decode(path)[0].astype(np.float64)


def denoise(signal: np.ndarray) -> np.ndarray:
    """`signal` through ffmpeg's spectral denoiser, without the delay that some versions add."""
    from scipy.signal import correlate

    slack, raw = SAMPLE_RATE // 10, ["-f", "f32le", "-ar", str(SAMPLE_RATE), "-ac", "1"]
    sent = np.pad(signal, (0, slack)).astype("<f4").tobytes()
    out = np.frombuffer(_run("ffmpeg", "-v", "error", *raw, "-i", "-", "-af", DENOISER, *raw, "-", sent=sent), "<f4")
    late = int(correlate(out, signal, "valid").argmax())
    return out[late : late + len(signal)].astype(np.float64)


def _run(program: str, *arguments: str, sent: bytes = b"") -> bytes:
    if not shutil.which(program):
        raise Unavailable(f"needs the program {program}")
    result = subprocess.run([program, *arguments], input=sent, capture_output=True)
    if result.returncode:
        raise SmsafError(f"{program} failed: {result.stderr.decode(errors='replace').strip()}")
    return result.stdout


def _full_band(path: Path) -> np.ndarray | None:
    try:
        channels, rate = soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.SoundFileError as error:
        raise SmsafError(f"cannot read {path}: it is not audio") from error
    voice = channels.mean(axis=1)
    if rate <= SAMPLE_RATE or len(voice) < rate:
        return None
    voice = voice if rate == FULL_BAND_RATE else soxr.resample(voice, rate, FULL_BAND_RATE)
    return voice if voice.any() and upper_share_db(voice) >= LEAST_UPPER_SHARE_DB else None
