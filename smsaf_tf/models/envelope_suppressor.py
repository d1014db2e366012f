"""A suppressor that also knows echo by its envelope, where no linear filter explains it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import keras
import tensorflow as tf

from smsaf_tf.dsp.axes import named_rows, pad_last, swap_last
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.layers.gated import GatedSequence
from smsaf_tf.models.comfort_noise import ComfortNoise
from smsaf_tf.models.harmonics import HARMONIC_FEATURES
from smsaf_tf.models.learned_tracker import EVIDENCE
from smsaf_tf.models.residual_features import FEATURES, ROOM, SPECTRA, ResidualFeatures, feature_mixing
from smsaf_tf.models.second_look import SecondLook
from smsaf_tf.models.suppressor import LATENCY, synthesise

_SUMMARY, _CONTEXT = 4, 4  # Values that a band gives to the cell across all bands, and gets from it.
_CONTROLS = ("gain", "filtered_detail", "echo_detail", "prior", "mic")  # A second look adds "comb_detail".
_SHUT, _OPEN = 0.02, 0.6  # With a second look: the probabilities of a talker that pass nothing, and everything.
_HEADROOM = 1.03  # Likewise: it lets a bin's gain reach one.


class Decision(NamedTuple):
    controls: tf.Tensor  # [..., controls, bands]
    talker: tf.Tensor  # [..., 1]: the log odds that there is a talker to pass.


@serializable
class EnvelopeSuppressor(Layer):
    """Band features -> a recurrent cell across all bands -> one that they share -> a gain for each bin.

    A bin's gain is its band's, tilted by how far the bin stands out in the filter's output and in the echo estimate,
    which resolves harmonics; times the probability that anyone talks. It acts on a mix of the filter's output, its
    error before the update and the microphone, so the suppressor can also undo what the filter did to the talker.
    With `deep_units` it also compares harmonics, and a `SecondLook` of so many units corrects its decision.

    Training minimises a squared error, so a bin in doubt gets a middling gain, and its echo is heard. `sharpening`
    moves each gain that share of the way to its square. Training leaves it out, or the network would undo it.
    """

    latency = LATENCY

    def __init__(
        self,
        units: int = 112,
        band_units: int = 16,
        bands: int = 48,
        deep_units: int = 0,
        hop: int = 256,
        sharpening: float = 0.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.band_units = band_units
        self.bands = bands
        self.deep_units = deep_units
        self.hop = hop
        self.sharpening = sharpening
        self.analysis = ResidualFeatures(bands, hop, with_harmonics=deep_units > 0)
        self._comfort = ComfortNoise(self.analysis.bands)
        local = 3 * band_units // 2
        self.local = self.add_weight(shape=(len(FEATURES), local), initializer="he_normal", name="local")
        self.band_bias = self.add_weight(shape=(bands, local), initializer="zeros", name="band_bias")
        self._controls = (*_CONTROLS, "comb_detail") if deep_units else _CONTROLS
        self.summary_of_band, self.context = keras.layers.Dense(_SUMMARY), keras.layers.Dense(_CONTEXT * bands)
        self.across = GatedSequence(units, _SUMMARY * bands + EVIDENCE)
        self.within = GatedSequence(band_units, local + _CONTEXT + 2 * _SUMMARY)
        self.controls = keras.layers.Dense(len(_CONTROLS), kernel_initializer="random_normal")
        self.talker = keras.layers.Dense(1, kernel_initializer="zeros", bias_initializer="ones")
        self.summary_of_band.build((None, local))
        self.context.build((None, units))
        known = band_units + local + _CONTEXT
        self.controls.build((None, known))
        self.talker.build((None, units))
        self.second = None
        if deep_units:
            self.harmonics = keras.layers.Dense(local, use_bias=False, kernel_initializer="zeros")
            self.harmonics.build((None, len(HARMONIC_FEATURES)))
            self.second = SecondLook(deep_units, bands, units, band_units, known, len(self._controls))
        self.built = True

    def network_shapes(self) -> Shapes:
        """The state that `decide` needs."""
        shapes: Shapes = {"across": (self.units,), "within": (self.bands, self.band_units)}
        return {**shapes, "second": (self.deep_units,)} if self.second else shapes

    def state_shapes(self) -> Shapes:
        return {
            **self.analysis.state_shapes(),
            **self._comfort.state_shapes(),
            **self.network_shapes(),
            "tail": (LATENCY,),
        }

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[tf.Tensor, State]:
        """Takes the outputs of `EchoModel.filter_step`."""
        seen, following = self.analysis.step(inputs, state)
        decision, hidden = self.decide(seen["features"][None], inputs["evidence"][None], state)
        spectrum, gain = self.apply(seen, Decision(*(tf.squeeze(each, 0) for each in decision)), self.sharpening)
        floor, echo_share, mic = (tf.stop_gradient(seen[name]) for name in ROOM)
        noise, comfort = self._comfort.step(floor, echo_share, mic, state)
        out, tail = synthesise(spectrum + noise * (1 - gain), state["tail"])
        return out, {**following, **hidden, **comfort, "tail": tail}

    def decide(self, features: tf.Tensor, evidence: tf.Tensor, state: State) -> tuple[Decision, State]:
        """Any number of hops: `[hops, batch, bands, features]` and `[hops, batch, EVIDENCE]`."""
        hops, (mixing, typical) = features.shape[0], feature_mixing()
        bias = self.band_bias - tf.matmul(typical, self.local)
        kernel = tf.matmul(mixing, self.local)
        if self.second:
            kernel = tf.concat([kernel, self.harmonics.kernel], 0)
        local = tf.nn.relu(affine(features, kernel) + bias)
        summary = affine(local, self.summary_of_band.kernel, self.summary_of_band.bias)
        summary = tf.reshape(summary, [hops, -1, _SUMMARY * self.bands])
        hidden: State = {}
        across, hidden["across"] = self.across.run(tf.concat([summary, evidence], -1), state["across"])

        def by_band(flat: tf.Tensor) -> tf.Tensor:
            return tf.reshape(flat, [hops, -1, self.bands, flat.shape[-1] // self.bands])

        context = by_band(affine(across, self.context.kernel, self.context.bias))
        padded = pad_last(summary, _SUMMARY, _SUMMARY)
        neighbours = by_band(padded[..., 2 * _SUMMARY :]), by_band(padded[..., : -2 * _SUMMARY])
        within, hidden["within"] = self.within.run(tf.concat([local, context, *neighbours], -1), state["within"])
        known = tf.concat([within, local, context], -1)

        # From the start, the last value of a band's context opens and closes it.
        rows = self.controls.kernel.shape[0]
        kernel = 2 * (self.controls.kernel + tf.pad(tf.ones([1, 1]), [[rows - 1, 0], [0, len(_CONTROLS) - 1]]))
        added = len(self._controls) - len(_CONTROLS)
        controls = affine(known, pad_last(kernel, 0, added), pad_last(self.controls.bias, 0, added))
        talker = affine(across, 2 * self.talker.kernel, self.talker.bias)
        if self.second:
            correction, more_odds, hidden["second"] = self.second.run(across, within, known, state["second"])
            controls, talker = controls + correction, talker + more_odds
        controls = swap_last(tf.reshape(controls, [-1, self.bands, len(self._controls)]))
        return Decision(tf.reshape(controls, [hops, -1, len(self._controls), self.bands]), talker), hidden

    def apply(
        self, seen: Mapping[str, tf.Tensor], decision: Decision, sharpening: float = 0
    ) -> tuple[Complex, tf.Tensor]:
        """The output's spectrum before comfort noise, and its gains; each `[batch, 1, bins]`."""
        rows = [decision.controls[:, :3], tf.sigmoid(decision.controls[:, 3:5] - 1)]
        rows += [decision.controls[:, 5:]] if self.second else []
        control = named_rows(self.analysis.bands.spread(tf.concat(rows, 1)), self._controls)
        detail = named_rows(seen["detail"], [name for name in self._controls if name.endswith("_detail")])
        gain = tf.sigmoid(control["gain"] + sum(control[name] * row for name, row in detail.items()))
        talks = tf.expand_dims(tf.sigmoid(decision.talker), 1)
        if self.second:
            gain, talks = tf.minimum(_HEADROOM * gain, 1), tf.clip_by_value((talks - _SHUT) / (_OPEN - _SHUT), 0, 1)
        gain = _sharpened(gain, sharpening) * talks

        def mixed(part: tf.Tensor) -> tf.Tensor:
            row = named_rows(part, SPECTRA)
            cancelled = row["filtered"] + control["prior"] * (row["prior"] - row["filtered"])
            return gain * (cancelled + control["mic"] * (row["mic"] - cancelled))

        return Complex.read(seen, "spectra").map(mixed), gain


def _sharpened(gain: tf.Tensor, share: float) -> tf.Tensor:
    """So far toward its square."""
    if share in (0, 1):  # These need fewer ops.
        return tf.square(gain) if share else gain
    return gain * (1 - share + share * gain)
