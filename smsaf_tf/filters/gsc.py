"""The generalized sidelobe canceller, steered by a relative transfer function (Gannot and others, 2001)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.filters.base import Filter, Observation, Response
from smsaf_tf.layers.base import Shapes, State, serializable


class Frame(NamedTuple):
    beam: Complex  # [batch, 1, bins]
    blocked: Complex  # [batch, microphones − 1, bins]
    disturbance: tf.Tensor | None


@serializable
class GSCFilter(Filter):
    """Spectra in, a spectrum `[batch, 1, bins]` out: the talker as the first microphone hears it.

    The inputs are the pairs `mics` (x) and `steering` (h, with h₀ = 1), each `[batch, microphones, bins]`, and
    optionally `disturbance`, which is passed on to the rule.

        beam = hᴴx / hᴴh,   blocked_m = x_m − h_m·x₀,   out = beam − Σ w_m·blocked_m

    Sound that arrives as h is whole in the beam and absent from the blocked channels, so no weights can touch it.
    """

    def __init__(self, microphones: int = 6, bins: int = 513, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if microphones < 2:
            raise ValueError(f"expected at least 2 microphones; received {microphones}")
        self.microphones = microphones
        self.bins = bins
        self.taps = microphones - 1

    def state_shapes(self) -> Shapes:
        return pair_shapes("weights", self.taps, self.bins)

    def begin(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Frame, Complex, State]:
        mics, steering = Complex.read(inputs, "mics"), Complex.read(inputs, "steering")
        beam = mics.times_conj(steering).sum(1) * (1 / tf.reduce_sum(steering.power(), 1, keepdims=True))
        first = mics.map(lambda part: part[:, :1])
        blocked = mics.map(lambda part: part[:, 1:]) - steering.map(lambda part: part[:, 1:]) * first
        return Frame(beam, blocked, inputs.get("disturbance")), Complex.read(state, "weights"), state

    def apply(self, frame: Frame, weights: Complex) -> Response:
        noise = (weights * frame.blocked).sum(1)
        out = frame.beam - noise
        return Response(Observation(frame.blocked, weights, frame.beam, noise, out, frame.disturbance), out)

    @staticmethod
    def overall(steering: Complex, weights: Complex) -> Complex:
        """The v, `[batch, microphones, bins]`, for which out = Σ v_m·x_m."""
        beam = Complex(steering.re, -steering.im) * (1 / tf.reduce_sum(steering.power(), 1, keepdims=True))
        restored = (weights * steering.map(lambda part: part[:, 1:])).sum(1)
        return beam + pairs.concat([restored, weights * -1.0], 1)

    def finish(self, output: Complex, before: Complex, after: Complex, state: State) -> tuple[Complex, State]:
        return output, after.named("weights")
