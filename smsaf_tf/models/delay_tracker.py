"""Finds the bulk delay between the reference and its echo, to the nearest hop."""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.fourier import Fourier
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.dsp.windows import hann
from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.models.delay_line import DelayLine
from smsaf_tf.rules.base import POWER_FLOOR, smooth

LAGS = 64  # Hops: just over a second.
FIRST_BIN, BINS = 7, 32  # Of 62.5 Hz: from 0.4 to 2.4 kHz, where speech and small loudspeakers are strong.
FORGETTING = 0.98
QUIET = 0.03  # A bin this far below its running power counts half.
LEAD_HOPS = 3  # A lag must lead for this long,
OVER_CURRENT = 1.3  # by this factor over the lag in use,
OVER_MEAN, OVER_CHANCE = 1.5, 1.0  # and by this factor and margin over the mean of all lags.
_HUGE = 1e10  # Times the least difference between two scores above one, it exceeds any lag.


class Alignment(NamedTuple):
    far: tf.Tensor  # [batch, hop]: the delayed reference.
    last_far: tf.Tensor  # [batch, hop]: the hop before it.
    shift: tf.Tensor  # [batch, 1]: the hops by which the reference will be later from the next hop on.
    evidence: tf.Tensor  # [batch, 2]: log scores of the lag in use and of the best; about 0 when there is no echo.
    # From the learned tracker, which also gives more evidence: [batch, 3, bands], the reference's envelope at the
    # expected lag, two hops sooner, and with no delay.
    envelopes: tf.Tensor | None = None


def place_of(best: tf.Tensor, scores: tf.Tensor) -> tf.Tensor:
    """Where the positive `[batch, lags]` scores have their `[batch, 1]` maximum.

    It must not test for equality: XLA may compute the scores twice, and round them differently.
    """
    at_best = tf.minimum(_HUGE * tf.nn.relu(scores - 0.99999 * best), 1)
    return tf.reduce_max(at_best * np.arange(scores.shape[1], dtype=np.float32), 1, keepdims=True)


def whitened(spectra: Complex, power: tf.Tensor) -> tuple[Complex, Complex, tf.Tensor, tf.Tensor, tf.Tensor]:
    """Both inputs' spectra, `[batch, 2, bins]`, reduced to their phase where they are not quiet.

    Returns both, then the mean power that is left of each, and the next running `power`.
    """
    present = spectra.power()
    power = smooth(power, present, FORGETTING)
    level = present + QUIET * power + POWER_FLOOR
    mic, far = map(Complex, *(tf.split(part, 2, axis=1) for part in spectra * tf.math.rsqrt(level)))
    mic_activity, far_activity = tf.split(tf.reduce_mean(present / level, -1), 2, axis=1)
    return mic, far, mic_activity, far_activity, power


@serializable
class DelayTracker(Layer):
    """Averages the phase-normalised cross-spectrum of the two inputs at every lag.

    A lag's score is that average's power over the power that chance would give it: about 1 without an echo, and up to
    the number of hops averaged with one. The reference is delayed by one hop less than the winning lag, so that the
    start of the echo path falls inside the filter. `state["delay"]` is the lag in use.
    """

    lags, max_delay_ms = LAGS, 950

    def __init__(self, hop: int = 256, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.hop = hop
        self._line = DelayLine(LAGS - 2, hop)
        self._fourier = Fourier(hop, nyquist=False)
        self.built = True

    def state_shapes(self) -> Shapes:
        return {
            **pair_shapes("history", LAGS, BINS),
            **pair_shapes("cross", LAGS, BINS),
            **dict.fromkeys(("activity", "chance"), (LAGS,)),
            **dict.fromkeys(("delay", "lead"), (1,)),
            **self._line.state_shapes(),
            "halves": (2, self.hop),
            "power": (2, BINS),
        }

    def step(self, mic: tf.Tensor, far: tf.Tensor, state: State) -> tuple[Alignment, State]:
        """Comparisons are written as arithmetic, which keeps XNNPACK's partition whole."""
        scores, following = self._score(tf.reshape(tf.concat([mic, far], 1), [-1, 2, self.hop]), state)
        lags = np.arange(LAGS, dtype=np.float32)
        best = tf.reduce_max(scores, 1, keepdims=True)
        best_lag = place_of(best, scores)
        current = tf.reduce_max(scores - _HUGE * tf.square(lags - state["delay"]), 1, keepdims=True)
        bar = tf.maximum(OVER_CURRENT * current, OVER_MEAN * tf.reduce_mean(scores, 1, keepdims=True) + OVER_CHANCE)
        lead = tf.minimum(state["lead"] + 1, _HUGE * tf.nn.relu(best - bar))
        moves = tf.nn.relu(lead - (LEAD_HOPS - 1))
        delay = state["delay"] + moves * (best_lag - state["delay"])
        evidence = tf.math.log(0.5 * tf.concat([current, best], 1) + 0.5)

        offset = tf.nn.relu(delay - 1)
        following |= {**self._line.write(far, offset, state), "delay": delay, "lead": lead - LEAD_HOPS * moves}
        return Alignment(*self._line.read(far, state), offset - state["offset"], evidence), following

    def _score(self, hops: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        """`[batch, 2, hop]`, the microphone and the reference -> `[batch, LAGS]`."""
        rising, falling = np.split(hann(2 * self.hop), 2)
        folded = state["halves"] + hops * falling  # Its transform is every other bin of the whole window's.
        spectra = self._fourier.forward(folded).map(lambda part: part[..., FIRST_BIN : FIRST_BIN + BINS])
        mic, far, mic_activity, far_activity, power = whitened(spectra, state["power"])

        history = pairs.concat([far, Complex.read(state, "history").map(lambda part: part[:, :-1])], 1)
        cross = Complex.read(state, "cross") * FORGETTING + history.times_conj(mic)
        activity = tf.concat([far_activity, state["activity"][:, :-1]], 1)
        chance = state["chance"] * FORGETTING**2 + activity * mic_activity
        scores = tf.reduce_mean(cross.power(), -1) / (chance + 0.5)
        averages = {"power": power, "activity": activity, "chance": chance, "halves": hops * rising}
        return scores, {**history.named("history"), **cross.named("cross"), **averages}
