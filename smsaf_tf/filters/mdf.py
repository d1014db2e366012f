"""The multi-delay filter: a long echo path as short blocks in the frequency domain (Soo and Pang, 1990)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.fourier import Fourier
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.dsp.windows import hann
from smsaf_tf.filters import drift, mute
from smsaf_tf.filters.base import Filter, Observation, Response
from smsaf_tf.layers.base import Shapes, State, serializable

CONSTRAINT_MARGIN = 16  # Samples over which the constraint fades, so that a sliding path can cross between blocks.


class Frame(NamedTuple):
    mic: tf.Tensor | None  # [batch, hop]
    desired: Complex  # [batch, 1, bins]
    regressors: Complex  # [batch, blocks, bins], newest first.
    hearing: tf.Tensor | None = None  # [batch, 1]: zero while the microphone is muted.


@serializable
class MDFilter(Filter):
    """Takes `mic` and `far`, each `[batch, hop]`, and gives the microphone less its estimate of the echo.

    Args:
        blocks: The echo path spans `blocks·hop` samples.
        overlap: "save", or "add" under a Hann window, as in the paper, which is one hop late.
        constraint: Which blocks are cut back to a linear convolution before each hop: "none", one in turn
            ("rotating"), or all ("full").
        nyquist: Whether the top bin is modelled.
        follow_drift: Whether the weights slide with the difference between the two clocks.
        max_drift_ppm: The widest such difference.
        hold_when_muted: Whether a muted microphone is taken to hold no echo, rather than to contradict the path.
    """

    per_tap = ("weights_re", "weights_im", "far_re", "far_im")

    def __init__(
        self,
        blocks: int = 8,
        hop: int = 256,
        overlap: str = "save",
        constraint: str = "none",
        nyquist: bool = True,
        follow_drift: bool = False,
        max_drift_ppm: float = 312.5,
        hold_when_muted: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if overlap not in ("save", "add"):
            raise ValueError(f"expected overlap 'save' or 'add'; received {overlap!r}")
        if constraint not in ("none", "rotating", "full"):
            raise ValueError(f"expected constraint 'none', 'rotating' or 'full'; received {constraint!r}")
        self.blocks = self.taps = blocks
        self.hop = hop
        self.overlap = overlap
        self.constraint = constraint
        self.nyquist = nyquist
        self.follow_drift = follow_drift
        self.max_drift_ppm = max_drift_ppm
        self.hold_when_muted = hold_when_muted
        self._max_rate = max_drift_ppm * hop / 1e6
        self._fourier = Fourier(2 * hop, nyquist)
        self.bins = self._fourier.bins
        self.latency = hop if overlap == "add" else 0

    def state_shapes(self) -> Shapes:
        shapes = {**pair_shapes("weights", self.taps, self.bins), **pair_shapes("far", self.taps, self.bins)}
        shapes["far_hop"] = (self.hop,)
        if self.overlap == "add":
            shapes |= {"mic_hop": (self.hop,), "tail": (self.hop,)}
        if self.constraint == "rotating":
            shapes["turn"] = (self.taps, 1)
        if self.follow_drift:
            shapes["drift"] = (1,)
        if self.hold_when_muted:
            shapes["mute"] = (1,)
        return shapes

    def begin(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Frame, Complex, State]:
        mic, far, state = inputs["mic"], inputs["far"], dict(state)
        newest = self._fourier.forward(tf.expand_dims(tf.concat([state["far_hop"], far], -1), 1))
        regressors = _with_newest(newest, state)
        state |= {**regressors.named("far"), "far_hop": far}
        window = mic
        if self.overlap == "add":
            window, state["mic_hop"] = tf.concat([state["mic_hop"], mic], -1), mic

        weights = Complex.read(state, "weights")
        if self.follow_drift:
            weights = drift.slide(weights, state["drift"], self._fourier.size, self._max_rate)
        if self.constraint == "full":
            weights -= self._wrapped(weights)
        elif self.constraint == "rotating":
            earlier = state["turn"][:, :-1]
            turn = state["turn"] = tf.concat([1 - tf.reduce_sum(earlier, 1, keepdims=True), earlier], 1)  # One-hot.
            turn = tf.stop_gradient(turn)
            weights -= self._wrapped((weights * turn).sum(1)) * turn
        hearing = None
        if self.hold_when_muted:
            hearing, state["mute"] = mute.hearing(mic, (weights * regressors).sum(1), state["mute"])
        return Frame(mic, self._fourier.forward(tf.expand_dims(window, 1)), regressors, hearing), weights, state

    def hearing(self, frame: Frame) -> tf.Tensor | None:
        return frame.hearing

    def apply(self, frame: Frame, weights: Complex) -> Response:
        estimate = (weights * frame.regressors).sum(1)
        if frame.hearing is not None:
            estimate *= tf.expand_dims(frame.hearing, -1)
        if self.overlap == "add":
            error = frame.desired - estimate
            output = tf.squeeze(self._fourier.inverse(error), 1)
        else:
            output = frame.mic - tf.squeeze(self._fourier.inverse(estimate, self.hop), 1)
            error = self._fourier.forward(tf.expand_dims(output, 1))
            estimate = frame.desired - error
        return Response(Observation(frame.regressors, weights, frame.desired, estimate, error), output)

    def finish(self, output: tf.Tensor, before: Complex, after: Complex, state: State) -> tuple[tf.Tensor, State]:
        state = {**state, **after.named("weights")}
        if self.follow_drift:
            state["drift"] = drift.follow(state["drift"], before, after, self._fourier.size, self._max_rate)
        if self.overlap == "add":
            head, tail = tf.split(output * hann(2 * self.hop), 2, axis=-1)
            output, state["tail"] = head + state["tail"], tail
        return output, state

    def _wrapped(self, weights: Complex) -> Complex:
        """The part of each block's impulse response that lies in its second half, and so wraps around."""
        index = np.arange(self.hop)
        fade = np.minimum(1, np.minimum(index, self.hop - index) / CONSTRAINT_MARGIN).astype(np.float32)
        return self._fourier.forward(self._fourier.inverse(weights, self.hop) * fade)


@serializable
class SpectralMDFilter(Filter):
    """`MDFilter` with overlap-add and no constraint, between its transforms. It takes any run of bins.

    The inputs are the pairs `mic` and `far`, each `[batch, 1, bins]`, and the output is the error's spectrum.
    """

    def __init__(self, blocks: int = 8, bins: int = 257, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.blocks = self.taps = blocks
        self.bins = bins

    def state_shapes(self) -> Shapes:
        return {**pair_shapes("weights", self.taps, self.bins), **pair_shapes("far", self.taps, self.bins)}

    def begin(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Frame, Complex, State]:
        regressors = _with_newest(Complex.read(inputs, "far"), state)
        frame = Frame(None, Complex.read(inputs, "mic"), regressors)
        return frame, Complex.read(state, "weights"), regressors.named("far")

    def apply(self, frame: Frame, weights: Complex) -> Response:
        estimate = (weights * frame.regressors).sum(1)
        error = frame.desired - estimate
        return Response(Observation(frame.regressors, weights, frame.desired, estimate, error), error)

    def finish(self, output: Complex, before: Complex, after: Complex, state: State) -> tuple[Complex, State]:
        return output, {**state, **after.named("weights")}


def _with_newest(newest: Complex, state: State) -> Complex:
    """The regressors: a new block of the far end, then all but the oldest of the last ones."""
    return pairs.concat([newest, Complex.read(state, "far").map(lambda part: part[:, :-1])], 1)
