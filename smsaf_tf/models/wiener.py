"""A multichannel Wiener filter that learns, by RLS, to give the guide's estimate of the talker."""

from typing import NamedTuple

import tensorflow as tf

from smsaf_tf.dsp.axes import pad_last
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Layer, Shapes, State
from smsaf_tf.rules.rls import RLS

BINS = 192  # Up to 3 kHz, which holds nearly all of a talker's power. Above, the output is the first microphone.
_FORGETTING, _REGULARISATION = 0.994, 0.01  # A memory of about 5 s.


class Prediction(NamedTuple):
    out: Complex  # [batch, 1, bins]
    weights: Complex  # [batch, microphones, bins]: `out` is the first microphone less the spectra times these.
    leverage: tf.Tensor  # [batch, 1, bins]: the microphones, weighed against their past.


class WienerFilter(Layer):
    """out = x₀ − Σ w_m·x_m, with the w that best predicts the noise in x₀.

    It has no steering, so unlike a sidelobe canceller it keeps the talker's reverberation, which comes from all around.
    """

    def __init__(self, microphones: int) -> None:
        super().__init__()
        self.rule = RLS(_FORGETTING, _REGULARISATION)
        self.rule.build((None, microphones, BINS))
        self.built = True

    def state_shapes(self) -> Shapes:
        return {**pair_shapes("weights", self.rule.taps, BINS), **self.rule.state_shapes()}

    def predict(self, mics: Complex, state: State) -> Prediction:
        low, weights = _low(mics), Complex.read(state, "weights")

        def widened(x: tf.Tensor) -> tf.Tensor:
            return pad_last(x, 0, mics.re.shape[-1] - BINS)

        out = mics.map(lambda rows: rows[:, :1]) - (weights * low).sum(1).map(widened)
        return Prediction(out, weights.map(widened), widened(self.rule.direction(low, state).leverage))

    def learn(self, mics: Complex, noise: Complex, level: tf.Tensor, state: State) -> State:
        """Takes an estimate of the noise in the first microphone, and the mean power against which the hop counts."""
        low, weights, desired = _low(mics), Complex.read(state, "weights"), _low(noise)
        estimate = (weights * low).sum(1)
        seen = Observation(low, weights, desired, estimate, desired - estimate, level[..., :BINS])
        weights, following = self.rule.update(seen, state)
        return {**weights.named("weights"), **following}


def _low(spectra: Complex) -> Complex:
    return spectra.map(lambda part: part[..., :BINS])
