"""Cancels the echo in a recorded or piped call: finds the echo, lines the reference up with it, and streams both."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime.files import alignment, mislabelled
from smsaf_tf.runtime.files.audio_files import AudioInput, with_progress
from smsaf_tf.runtime.files.signals import Signal, aligned_output, mixed, resampled
from smsaf_tf.runtime.files.trace import Trace
from smsaf_tf.runtime.model_file import ModelFile
from smsaf_tf.runtime.streams.canceller import EchoCanceller

TRACKED_LAG_MS = 950  # The delay tracker's range, in a model whose description gives none.
UNTRACKED_LAG_S = 0.03  # What a filter with no tracker can spare of its length.
ALIGNED_LAG_S = 0.02  # Where a reference that has to be moved is put: early enough that the echo never leads it.
EXCERPT_S = 32  # Of a call's start: all that is searched in a pipe, or at other rates.


@dataclasses.dataclass(frozen=True)
class Track:
    """One channel of a file or pipe, counted from 0, or with None the mean of its channels."""

    file: AudioInput
    channel: int | None = None

    def __str__(self) -> str:
        return str(self.file) if self.channel is None else f"channel {self.channel + 1} of {self.file}"

    def signal(self, rate: int) -> Signal:
        return self.file.mono(rate, self.channel)


@dataclasses.dataclass(frozen=True)
class Survey:
    """What a search for the echo found.

    Attributes:
        seconds: How much of the microphone was searched.
        true_rates: If there is no echo, the rate of "mic" or of "far" at which there would be one.
    """

    seconds: float
    echo: alignment.Echo | None
    true_rates: dict[str, int]

    def shift_s(self, max_lag_s: float) -> float:
        """By how much to delay the reference. Zero if a live stream would cope, so that the two then agree."""
        if self.echo is None or 0 <= self.echo.least_lag <= self.echo.greatest_lag <= max_lag_s:
            return 0.0
        return self.echo.least_lag - ALIGNED_LAG_S


def max_lag_s(model: ModelFile, tracked: bool) -> float:
    """The longest delay of the echo that a model follows by itself."""
    milliseconds = model.metadata.get("max_delay_ms", TRACKED_LAG_MS)
    if not isinstance(milliseconds, int | float) or not milliseconds >= 0:
        raise SmsafError(f"model {model.path} is damaged: its description gives max_delay_ms as {milliseconds!r}")
    return milliseconds / 1000 if tracked else UNTRACKED_LAG_S


def survey(mic: Track, far: Track) -> Survey:
    """Reads the microphone's file to its end, so a damaged one is also found before anything is written."""
    return _survey(mic, far, mic.signal, far.signal)


def _survey(mic: Track, far: Track, mic_at: Callable[[int], Signal], far_at: Callable[[int], Signal]) -> Survey:
    samples = 0

    def segments() -> Iterator[np.ndarray]:
        nonlocal samples
        for segment in mic_at(alignment.RATE).pieces(alignment.SEGMENT):
            samples += len(segment)
            yield segment

    searched = with_progress(segments(), "finding the echo", mic.file, alignment.RATE)
    echo = alignment.find_echo(searched, far_at(alignment.RATE))
    true_rates = {}
    if echo is None and mic.file is not far.file:
        rate = mislabelled.EXCERPT_RATE
        starts = mic_at(rate).read(EXCERPT_S * rate), far_at(rate).read(EXCERPT_S * rate)
        true_rates = mislabelled.find_true_rates(*starts, mic.file.rate, far.file.rate)
    return Survey(samples / alignment.RATE, echo, true_rates)


class Excerpt:
    """Keeps the start of a call that cannot be read twice, and reports a survey of it as soon as there is enough."""

    def __init__(self, mic: Track, far: Track, report: Callable[[Survey], None]) -> None:
        self._mic, self._far, self._report = mic, far, report
        self._blocks: list[np.ndarray] = []
        self._missing = EXCERPT_S * mic.file.rate

    def add(self, signals: np.ndarray) -> None:
        """`signals` is `[3, samples]`: far, mic and out."""
        if self._missing > 0:
            self._blocks.append(signals[:2, : self._missing].copy())
            self._missing -= signals.shape[1]
            if self._missing <= 0:
                self.finish()

    def finish(self) -> None:
        if self._blocks:
            (far, mic), self._blocks = np.concatenate(self._blocks, axis=1), []
            self._report(_survey(self._mic, self._far, self._reader(mic), self._reader(far)))

    def _reader(self, audio: np.ndarray) -> Callable[[int], Signal]:
        return lambda rate: resampled([audio], self._mic.file.rate, rate)


def cancel_tracks(
    canceller: EchoCanceller, mic: Track, far: Track, shift_s: float, trace: Trace
) -> Iterator[np.ndarray]:
    """Yields `[3, samples]` of far, mic and out, in step, for as long as the microphone lasts, and traces them."""
    rate = canceller.sample_rate
    mic_blocks: Iterable[np.ndarray] = mic.file.blocks()
    far_blocks: Iterable[np.ndarray] = far.file.blocks()
    if mic.file is far.file:
        mic_blocks, far_blocks = itertools.tee(mic_blocks)
    far_signal = resampled(mixed(far_blocks, far.channel), far.file.rate, rate).shift(round(shift_s * rate))
    waiting = np.zeros((2, 0), np.float32)  # The inputs whose output is still to come.

    def process(mic_block: np.ndarray) -> np.ndarray:
        nonlocal waiting
        far_block = far_signal.read_padded(len(mic_block))
        waiting = np.concatenate([waiting, [far_block, mic_block]], axis=1)
        return canceller.process(mic_block, far_block)

    blocks = aligned_output(process, Signal(mixed(mic_blocks, mic.channel)), canceller.latency, block=trace.point)
    for out in with_progress(blocks, "cancelling", mic.file, rate):
        signals, waiting = np.vstack([waiting[:, : len(out)], out]), waiting[:, len(out) :]
        trace.add(signals, canceller.delay_ms or 0.0)
        yield signals
