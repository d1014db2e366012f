"""Finds the bulk delay from the phase and the envelopes of the two inputs, as a probability for every lag."""

from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.axes import join, named_rows, pad_last
from smsaf_tf.dsp.bands import Bands
from smsaf_tf.dsp.fourier import Fourier
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.dsp.windows import hann
from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.layers.gated import GatedCell
from smsaf_tf.models.delay_line import DelayLine
from smsaf_tf.models.delay_tracker import FIRST_BIN, Alignment, place_of, whitened
from smsaf_tf.rules.base import POWER_FLOOR, smooth

LAGS = 96  # Hops: just over 1.5 s.
BINS = 24  # Of 62.5 Hz, whose phase is compared: from 0.4 to 1.9 kHz.
ENVELOPE_BANDS = Bands(32, 128, corner=8.0)
EVIDENCE = 8  # Values in `Alignment.evidence`.
PHASE_FORGETTING = 0.92  # Short enough for clocks 1500 ppm apart. The belief does the longer averaging.
PEAK_ATTACK, PEAK_DECAY = 0.8, 0.996
JUMP, SLIDE = 1e-3, 3e-3  # The probability, in each hop, of any other lag and of each neighbour.
NO_ECHO = 0.2  # Its probability before anything is heard.
MAX_LOG_ODDS = 5.0  # What one hop can say for or against a lag.
OVER_CURRENT, MARGIN = 4.0, 0.25  # The delay moves to a lag whose probability leads by this factor and this margin,
LEAD_HOPS, NEIGHBOUR_LEAD_HOPS = 2, 32  # for so long. A move costs the filter a tap, and one hop off is harmless.
PROVEN, PROOF_DECAY, MORE_COHERENT = 1.1, 0.998, 0.8  # Of `Belief.coherence`: echo gives 1.5 and more.
_FEATURES = 11
_HUGE = 1e10

_PRIOR = np.float32(1 / (np.arange(LAGS) + 24))
_PRIOR *= (1 - NO_ECHO) / _PRIOR.sum()

_PROBE_GAINS = np.array([[1], [1], [5], [100]], np.float32) / ENVELOPE_BANDS.count
# A band's sum with its two neighbours, and its excess over a third of that, which the outer bands do without.
_WITH_NEIGHBOURS = sum(np.eye(ENVELOPE_BANDS.count, k=step, dtype=np.float32) for step in (-1, 0, 1))
_ABOVE_NEIGHBOURS = np.eye(ENVELOPE_BANDS.count, dtype=np.float32) - _WITH_NEIGHBOURS / 3
_ABOVE_NEIGHBOURS[:, [0, -1]] = 0


class Belief(NamedTuple):
    lags: tf.Tensor  # [batch, LAGS]: the probability that the echo is at each.
    no_echo: tf.Tensor  # [batch, 1]: the rest of the probability.
    log_odds: tf.Tensor  # [batch, LAGS]: what this hop said for each lag.
    coherence: tf.Tensor  # [batch, LAGS]: a log score of the phase alone; about 0 when there is no echo.


@serializable
class LearnedTracker(Layer):
    """A hidden Markov model over the lags and "no echo", whose likelihoods come from a cell that all lags share.

    The cell sees how well the phases agree at its lag, and how well the envelopes do, which needs no linear echo path.
    Envelopes are fourth roots of band powers. The reference is delayed as `DelayTracker` delays it.
    """

    lags, max_delay_ms = LAGS, 1500

    def __init__(self, units: int = 8, hop: int = 256, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.hop = hop
        self._line = DelayLine(LAGS - 2, hop)
        self._fourier = Fourier(hop, nyquist=False)
        self.cell = GatedCell(units, _FEATURES)
        self.verdict = keras.layers.Dense(1, kernel_initializer="zeros")
        self.verdict.build((None, units + _FEATURES))
        self.built = True

    def belief_shapes(self) -> Shapes:
        """The state that `believe` needs."""
        return {
            **pair_shapes("history", LAGS, BINS),
            **pair_shapes("cross", LAGS, BINS),
            **dict.fromkeys(("activity", "chance", "cross_power", "belief"), (LAGS,)),
            **dict.fromkeys(("peaks", "newest"), (2, ENVELOPE_BANDS.count)),
            "envelopes": (LAGS, ENVELOPE_BANDS.count),
            "hidden": (self.units, LAGS),
            "no_echo": (1,),
            "halves": (2, self.hop),
            "power": (2, BINS),
        }

    def state_shapes(self) -> Shapes:
        return {**self.belief_shapes(), **self._line.state_shapes(), **dict.fromkeys(("delay", "lead", "proof"), (1,))}

    def step(self, mic: tf.Tensor, far: tf.Tensor, state: State) -> tuple[Alignment, State]:
        belief, following = self.believe(mic, far, state)
        best, current, chosen = self._choose(belief, state)
        offset = tf.nn.relu(chosen["delay"] - 1)

        given_echo = belief.lags / tf.reduce_sum(belief.lags, 1, keepdims=True)
        sooner = pad_last(given_echo[:, 2:], 0, 2)
        expected = tf.matmul(tf.reshape(tf.concat([given_echo, sooner], 1), [-1, 2, LAGS]), following["envelopes"])
        envelopes = tf.concat([expected, following["newest"][:, 1:]], 1)
        scores = tf.reshape(tf.concat([belief.log_odds, belief.coherence], 1), [-1, 2, LAGS])
        evidence = [
            tf.reduce_sum(scores * tf.expand_dims(given_echo, 1), 2),
            tf.reduce_max(scores, 2),
            *(0.2 * tf.math.log(belief.no_echo + 1e-5), belief.no_echo, best, current),
        ]
        following |= {**self._line.write(far, offset, state), **chosen}
        return Alignment(
            *self._line.read(far, state), offset - state["offset"], join(evidence, 1), envelopes
        ), following

    def _choose(self, belief: Belief, state: State) -> tuple[tf.Tensor, tf.Tensor, State]:
        """The probabilities of the best lag and of the one in use, and the state that holds the next delay.

        A sound that repeats fits several lags, among which the belief wanders. So a lag whose phase has lately agreed
        yields only to a neighbour, or to one that agrees better. Comparisons are arithmetic, for XNNPACK's sake.
        """
        lags = np.arange(LAGS, dtype=np.float32)
        best = tf.reduce_max(belief.lags, 1, keepdims=True)
        best_lag = place_of(best, belief.lags)
        in_use, at_best = (tf.nn.relu(1 - tf.square(lags - lag)) for lag in (state["delay"], best_lag))
        current, coherence, best_coherence = (
            tf.reduce_sum(values * place, 1, keepdims=True)
            for values, place in ((belief.lags, in_use), (belief.coherence, in_use), (belief.coherence, at_best))
        )
        distant = tf.clip_by_value(tf.abs(best_lag - state["delay"]) - 1, 0, 1)
        proof = tf.maximum(PROOF_DECAY * state["proof"], coherence)
        yields = tf.maximum(best_coherence - tf.nn.relu(coherence) - MORE_COHERENT, PROVEN - distant * proof)
        leads = tf.nn.relu(tf.minimum(best - OVER_CURRENT * current - MARGIN, yields))
        lead = tf.minimum(state["lead"] + tf.maximum(distant, LEAD_HOPS / NEIGHBOUR_LEAD_HOPS), _HUGE * leads)
        moves = tf.minimum(_HUGE * tf.nn.relu(lead - (LEAD_HOPS - 0.01)), 1)
        delay = state["delay"] + moves * (best_lag - state["delay"])
        return best, current, {"delay": delay, "lead": lead - moves * lead, "proof": proof - moves * distant * proof}

    def believe(self, mic: tf.Tensor, far: tf.Tensor, state: State) -> tuple[Belief, State]:
        hops = tf.reshape(tf.concat([mic, far], 1), [-1, 2, self.hop])
        rising, falling = np.split(hann(2 * self.hop), 2)
        spectra = self._fourier.forward(state["halves"] + hops * falling)  # Every other bin of the whole window's.
        coherence, agreement, phase_state = self._compare_phases(spectra, state)
        likeness, envelope_state = self._compare_envelopes(spectra, state)
        rows = [tf.expand_dims(row, 1) for row in (coherence, agreement, tf.sqrt(tf.stop_gradient(state["belief"])))]
        verdict, hidden = self._judge([*rows, *likeness], state["hidden"])
        log_odds = MAX_LOG_ODDS * tf.tanh(verdict)

        # What is not carried over starts afresh: all of it at the start of a stream, when the state is zero.
        padded = pad_last(state["belief"], 1, 1)
        carried = (1 - JUMP - 2 * SLIDE) * state["belief"] + SLIDE * (padded[:, 2:] + padded[:, :-2])
        no_echo = (1 - JUMP) * state["no_echo"]
        fresh = 1 - tf.reduce_sum(carried, 1, keepdims=True) - no_echo
        lags, no_echo = (carried + fresh * _PRIOR) * tf.exp(log_odds), no_echo + fresh * NO_ECHO
        total = tf.reduce_sum(lags, 1, keepdims=True) + no_echo
        belief = Belief(lags / total, no_echo / total, log_odds, coherence)
        following = {"belief": belief.lags, "no_echo": belief.no_echo, "hidden": hidden, "halves": hops * rising}
        return belief, {**following, **phase_state, **envelope_state}

    def _judge(self, features: list[tf.Tensor], hidden: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """`cell`, and then `verdict` on its output and the features: `[batch, LAGS]`, and the next hidden state.

        The lags are the last axis, `[batch, rows, LAGS]`, as so few units would not fill a SIMD register.
        """
        cell, (of_hidden, of_features) = self.cell, tf.split(self.verdict.kernel, [self.units, _FEATURES])
        kernel = tf.concat([cell.gate_kernel, cell.kernel, tf.pad(of_features, [[0, self.units], [0, 0]])], 1)
        bias = tf.concat([cell.gate_bias, cell.bias, self.verdict.bias], 0)
        inputs = join([*features, hidden, tf.ones_like(hidden[:, :1])], 1)
        driven = tf.matmul(tf.transpose(tf.concat([kernel, bias[None]], 0)), inputs)
        gate, candidate = tf.sigmoid(driven[:, : self.units]), tf.tanh(driven[:, self.units : -1])
        hidden += gate * (candidate - hidden)
        return tf.squeeze(driven[:, -1:] + tf.matmul(tf.transpose(of_hidden), hidden), 1), hidden

    def _compare_phases(self, spectra: Complex, state: State) -> tuple[tf.Tensor, tf.Tensor, State]:
        """At each lag, the power of the average cross-spectrum over chance's, and what this hop added to it."""
        spectra = spectra.map(lambda part: part[..., FIRST_BIN : FIRST_BIN + BINS])
        mic, far, mic_activity, far_activity, power = whitened(spectra, state["power"])

        history = pairs.concat([far, Complex.read(state, "history").map(lambda part: part[:, :-1])], 1)
        cross = Complex.read(state, "cross") * PHASE_FORGETTING + history.times_conj(mic)
        activity = tf.concat([far_activity, state["activity"][:, :-1]], 1)
        both = activity * mic_activity
        chance = state["chance"] * PHASE_FORGETTING**2 + both
        cross_power = tf.reduce_mean(cross.power(), -1)
        coherence = tf.math.log(0.5 * cross_power / (chance + 0.2) + 0.5)
        agreement = (cross_power - PHASE_FORGETTING**2 * state["cross_power"] - both) * tf.math.rsqrt(cross_power + 0.2)
        averages = {"power": power, "activity": activity, "chance": chance, "cross_power": cross_power}
        return 2 * coherence, agreement, {**history.named("history"), **cross.named("cross"), **averages}

    def _compare_envelopes(self, spectra: Complex, state: State) -> tuple[list[tf.Tensor], State]:
        """Features `[batch, rows, LAGS]`. A band counts relative to its recent peak: the path's colour drops out."""
        newest = tf.sqrt(tf.sqrt(ENVELOPE_BANDS.pool(spectra.power()) + POWER_FLOOR))
        envelopes = tf.concat([newest[:, 1:], state["envelopes"][:, :-1]], 1)
        peaks = tf.maximum(PEAK_DECAY * state["peaks"], smooth(state["peaks"], newest, PEAK_ATTACK))
        scales = named_rows(peaks + (0.2 * tf.reduce_mean(peaks, -1, keepdims=True) + 0.02), ("mic", "far"))
        mic, earlier = newest[:, :1] / scales["mic"], state["newest"][:, :1] / scales["mic"]
        mic_level, earlier_level = (tf.reduce_mean(each, -1, keepdims=True) for each in (mic, earlier))
        both_levels = mic_level + earlier_level
        probes = [
            (mic - earlier) / both_levels,  # The onset.
            tf.ones_like(mic),  # The level.
            mic / mic_level - 1,  # The shape.
            tf.matmul(mic, _ABOVE_NEIGHBOURS) / tf.matmul(mic, _WITH_NEIGHBOURS),  # The ripple.
        ]
        far = tf.matmul(tf.concat(probes, 1) * _PROBE_GAINS / scales["far"], envelopes, transpose_b=True)
        now, level, likeness = far[:, :2], far[:, 1:2], far[:, 2:]
        before = tf.concat([now[..., 1:], now[..., -1:]], -1)
        rises = (now - before) / (level + before[:, 1:] + 0.1)  # The first is of the match with the onset.
        with_mic = tf.concat([tf.ones_like(mic_level), (mic_level - earlier_level) / both_levels], 1)
        far_bounded, mic_bounded = (3 - 4 / (each + 1) for each in (level, mic_level))
        features = [
            *(far_bounded, 0 * level + mic_bounded, far_bounded * mic_bounded, tf.abs(far_bounded - mic_bounded)),
            *(likeness / (level + 0.05), tf.tanh(rises * (40 * with_mic))),
        ]
        return features, {"envelopes": envelopes, "peaks": peaks, "newest": newest}
