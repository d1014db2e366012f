"""Chunks of any size and rate, through a model that takes one hop at a time, whatever its task."""

import itertools
import numbers
from collections.abc import Callable, Sequence

import numpy as np

from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime.hop_runner import HopRunner
from smsaf_tf.runtime.resampling import RateAdapter, UpperBand
from smsaf_tf.runtime.samples import FLOAT32

MIN_RATE, MAX_RATE = 8000, 48000  # Hz


def checked_rate(sample_rate: float, name: str = "sample_rate") -> int:
    """The rate as an int. Sound-card libraries report theirs as floats."""
    if not isinstance(sample_rate, numbers.Real) or not MIN_RATE <= sample_rate <= MAX_RATE or sample_rate % 1:
        raise SmsafError(f"{name} must be a whole number from {MIN_RATE} to {MAX_RATE} Hz, not {sample_rate!r}")
    return int(sample_rate)


class HopStream:
    """Returns a sample for each one that it is given. All arithmetic is on whole hops, so chunking changes no bit.

    At the model's rate, chunks are copied straight into the interpreter's tensors and out of them.

    Args:
        runner: The model.
        inputs: The runner's `[hop]` tensor for each channel of the stream.
        output: The runner's `[hop]` tensor to return.
        output_latency: Samples by which that tensor trails the inputs.
        sample_rate: The stream's, in Hz.
        step: Called for each hop in place of `runner.step`.
        upper_band: Above the model's rate, what rules the band that the model does not hear. Without it that is lost.

    Attributes:
        latency: Samples, at the stream's rate, by which the output trails the input.
    """

    def __init__(
        self,
        runner: HopRunner,
        inputs: Sequence[np.ndarray],
        output: np.ndarray,
        output_latency: int,
        sample_rate: int,
        step: Callable[[], None] | None = None,
        upper_band: UpperBand | None = None,
    ) -> None:
        model = runner.model
        self.sample_rate = checked_rate(sample_rate)
        self._runner = runner
        self._adapter = None
        self._inputs, self._output, self._step = list(inputs), output, step or runner.step
        self._cycle, self.latency = [model.hop], model.hop + output_latency
        if self.sample_rate != model.sample_rate:
            adapter = RateAdapter(model, inputs, output, output_latency, self._step, self.sample_rate, upper_band)
            self._inputs, self._output, self._step = adapter.inputs, adapter.output, adapter.step
            self._adapter, self._cycle, self.latency = adapter, adapter.sizes, adapter.latency
        self.reset()

    def reset(self) -> None:
        """Starts a new stream, in the runner too."""
        self._runner.reset()
        if self._adapter:
            self._adapter.reset()
        self._sizes = itertools.cycle(self._cycle)
        self._size = next(self._sizes)
        self._filled = 0

    def process(self, channels: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """float32 `[channels][samples] -> [samples]`. The caller has checked the shapes."""
        count = len(channels[0])
        inputs, output, start = self._inputs, self._output, self._filled
        if (stop := start + count) < self._size:  # The commonest case with short chunks, and the cheapest.
            for index, channel in enumerate(channels):
                inputs[index][start:stop] = channel
            self._filled = stop
            return output[start:stop].copy()

        out = np.empty(count, FLOAT32)
        done = 0
        while (until := done + self._size - start) <= count:
            size = self._size
            for index, channel in enumerate(channels):
                inputs[index][start:size] = channel[done:until]
            out[done:until] = output[start:size]
            self._step()
            self._size = next(self._sizes)
            done, start = until, 0
        self._filled = stop = start + count - done
        for index, channel in enumerate(channels):
            inputs[index][start:stop] = channel[done:]
        out[done:] = output[start:stop]
        return out
