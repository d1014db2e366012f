"""Finds the bulk delay between the reference and its echo, to the nearest hop."""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.dsp.windows import hann
from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.rules.base import POWER_FLOOR, smooth

LAGS = 64  # Hops: just over a second.
FIRST_BIN, BINS = 7, 32  # Of 62.5 Hz: from 0.4 to 2.4 kHz, where speech and small loudspeakers are strong.
FORGETTING = 0.98
QUIET = 0.03  # A bin this far below its running power counts half.
LEAD_HOPS = 3  # A lag must lead for this long,
OVER_CURRENT = 1.3  # by this factor over the lag in use,
OVER_MEAN, OVER_CHANCE = 1.5, 1.0  # and by this factor and margin over the mean of all lags.


class Alignment(NamedTuple):
    far: tf.Tensor  # [batch, hop]: the delayed reference.
    last_far: tf.Tensor  # [batch, hop]: the hop before it.
    shift: tf.Tensor  # [batch, 1]: the hops by which the reference is now later than it was.
    evidence: tf.Tensor  # [batch, 2]: log scores of the lag in use and of the best; about 0 when there is no echo.


@serializable
class DelayTracker(Layer):
    """Averages the phase-normalised cross-spectrum of the two inputs at every lag.

    A lag's score is that average's power over the power that chance would give it: about 1 without an echo, and up to
    the number of hops averaged with one. The reference is delayed by one hop less than the winning lag, so that the
    start of the echo path falls inside the filter. `state["delay"]` is the lag in use.
    """

    def __init__(self, hop: int = 256, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.hop = hop
        self.built = True

    def state_shapes(self) -> Shapes:
        return {
            **pair_shapes("history", LAGS, BINS),
            **pair_shapes("cross", LAGS, BINS),
            **dict.fromkeys(("activity", "chance"), (LAGS,)),
            **dict.fromkeys(("delay", "offset", "lead"), (1,)),
            "far": (LAGS, self.hop),
            "mic": (1, self.hop),
            "power": (2, BINS),
        }

    def step(self, mic: tf.Tensor, far: tf.Tensor, state: State) -> tuple[Alignment, State]:
        present_far, mic, far = far, tf.expand_dims(mic, 1), tf.expand_dims(far, 1)
        scores, following = self._score(mic, far, state)
        lags = np.arange(LAGS, dtype=np.float32)
        best = tf.reduce_max(scores, 1, keepdims=True)
        best_lag = tf.reduce_max(_not_below(scores, best) * lags, 1, keepdims=True)
        current = tf.reduce_sum(scores * tf.nn.relu(1 - tf.abs(lags - state["delay"])), 1, keepdims=True)
        bar = tf.maximum(OVER_CURRENT * current, OVER_MEAN * tf.reduce_mean(scores, 1, keepdims=True) + OVER_CHANCE)
        lead = (state["lead"] + 1) * _not_below(best, bar)
        moves = tf.clip_by_value(lead - (LEAD_HOPS - 1), 0, 1)
        delay = state["delay"] + moves * (best_lag - state["delay"])

        # The reference follows one hop later, so the look-up waits for nothing above.
        offset = tf.nn.relu(state["delay"] - 1)
        index = tf.cast(tf.nn.relu(state["delay"] - np.float32([2, 1])), tf.int32)
        past = tf.reshape(tf.gather(state["far"], index, batch_dims=1), [-1, 2 * self.hop])
        delayed, before = tf.split(past, 2, axis=1)
        late = tf.minimum(offset, 1)
        delayed = late * delayed + (1 - late) * present_far
        ring = tf.concat([far, state["far"][:, :-1]], 1)
        evidence = tf.math.log(0.5 * tf.concat([current, best], 1) + 0.5)
        following |= {"far": ring, "mic": mic, "delay": delay, "offset": offset, "lead": lead * (1 - moves)}
        return Alignment(delayed, before, offset - state["offset"], evidence), following

    def _score(self, mic: tf.Tensor, far: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        windows = tf.concat([state["mic"], mic, state["far"][:, :1], far], 1)
        windows = tf.reshape(windows, [-1, 2, 2 * self.hop]) * hann(2 * self.hop)
        folded = tf.add(*tf.split(windows, 2, axis=-1))  # Its transform is every other bin of the window's.
        angles = 2 * np.pi * np.outer(np.arange(self.hop), FIRST_BIN + np.arange(BINS)) / self.hop
        spectra = Complex(*tf.split(affine(folded, np.float32(np.hstack([np.cos(angles), -np.sin(angles)]))), 2, -1))
        present = spectra.power()
        power = smooth(state["power"], present, FORGETTING)
        scale = tf.math.rsqrt(present + QUIET * power + POWER_FLOOR)
        phases = spectra * scale
        mic_activity, far_activity = tf.split(tf.reduce_mean(phases.power(), -1), 2, axis=1)

        older = Complex.read(state, "history").map(lambda part: part[:, :-1])
        history = pairs.concat([phases.map(lambda part: part[:, 1:]), older], 1)
        cross = Complex.read(state, "cross") * FORGETTING + history.times_conj(phases.map(lambda part: part[:, :1]))
        activity = tf.concat([far_activity, state["activity"][:, :-1]], 1)
        chance = state["chance"] * FORGETTING**2 + activity * mic_activity
        scores = tf.reduce_mean(cross.power(), -1) / (chance + 0.5)
        averages = {"power": power, "activity": activity, "chance": chance}
        return scores, {**history.named("history"), **cross.named("cross"), **averages}


def _not_below(x: tf.Tensor, bar: tf.Tensor) -> tf.Tensor:
    """1 where x >= bar and 0 elsewhere. A comparison would do the same, but outside XNNPACK."""
    return tf.floor(tf.clip_by_value(x - bar + 1, 0, 1))
