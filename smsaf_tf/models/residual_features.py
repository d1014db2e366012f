"""What the envelope suppressor sees of a hop. Nothing here is learned, so training computes it once for each scene."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp.axes import join, named_rows, pad_last, swap_last
from smsaf_tf.dsp.bands import Bands
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.layers.base import Shapes, State
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.models import harmonics
from smsaf_tf.models.learned_tracker import ENVELOPE_BANDS
from smsaf_tf.models.suppressor import analyse, erb_bands
from smsaf_tf.rules.base import POWER_FLOOR

ROOM = ("noise_floor", "echo_share", "mic_amplitude")  # What comfort noise needs, each `[batch, 1, bands]`.
SPECTRA = ("prior", "mic", "filtered")
# `far` is the reference at the delay in use; `expected` is its envelope averaged over the tracker's belief, `sooner`
# the same two hops ahead, and `newest` the envelope with no delay. An envelope is the fourth root of a power.
_POWERS = (*SPECTRA, "echo", "far")
_ENVELOPES = ("expected", "sooner", "newest")

# Running averages: of what, and the forgetting factor.
_AVERAGES = {
    "slow_filtered": ("filtered", 0.9),
    "slow_echo": ("echo", 0.85),
    "room": ("expected_power", 0.75),
    "hall": ("expected_power", 0.93),
    "recent": ("newest", 0.95),
    "usual_far": ("expected", 0.997),
    "usual_filtered": ("filtered_envelope", 0.995),
    "usual_mic": ("mic_envelope", 0.995),
    "usual_echo": ("echo_envelope", 0.995),
    "usual_product": ("product", 0.995),
    "usual_far_square": ("far_square", 0.995),
    "mean_filtered": ("filtered_envelope", 0.95),
    "mean_far": ("expected", 0.95),
    "mean_product": ("product", 0.95),
    "mean_far_square": ("far_square", 0.95),
    "mean_filtered_square": ("filtered_square", 0.95),
}
_NOISE_RISE = 0.992  # A hop, of the inverse of the noise floor's envelope: the floor rises by 9 dB a second.

# The network gets the logs of these, and the exponent that makes each a power.
_LOGGED = {
    **dict.fromkeys((*_POWERS, "slow_filtered", "slow_echo", "room", "hall"), 1),
    **dict.fromkeys(("recent", "usual_far", "usual_filtered", "usual_mic", "usual_echo", "expected", "sooner"), 4),
    **{"predicted": 4, "quietness": -4},
}
_CORRELATIONS = ("fit", "with_mic", "with_echo", "like_echo", "like_far", "follows_far")
FEATURES = (*_LOGGED, *_CORRELATIONS)


@functools.cache
def feature_mixing() -> tuple[np.ndarray, np.ndarray]:
    """A matrix that turns the log powers into two levels and ratios, which are far less correlated; and their means."""
    ratios = [
        ("filtered", None, 0.2),
        ("expected", None, 0.15),
        ("prior", "filtered", 0.6),
        *((name, "filtered", 0.3) for name in ("mic", "slow_filtered", "quietness")),
        *((name, "filtered", 0.15) for name in ("echo", "slow_echo", "predicted", "usual_filtered")),
        *((name, "expected", 0.25) for name in ("far", "sooner", "room", "hall", "recent", "usual_far")),
        *((name, "usual_filtered", 0.2) for name in ("usual_mic", "usual_echo")),
    ]
    mixing = 2 * np.eye(len(FEATURES), dtype=np.float32)
    mixing[: len(_LOGGED)] = 0
    for column, (above, below, scale) in enumerate(ratios):
        mixing[FEATURES.index(above), column] = scale * _LOGGED[above]
        if below:
            mixing[FEATURES.index(below), column] = -scale * _LOGGED[below]
    typical = np.zeros((1, len(FEATURES)), np.float32)
    typical[0, :2], typical[0, len(_LOGGED) :] = (-1.4, -1.0), (2, 1, 0, 1.6, 1.6, 0.5)
    return mixing, typical


@dataclasses.dataclass(frozen=True)
class ResidualFeatures:
    """Gives `features` `[batch, bands, FEATURES]`, `spectra` `[batch, SPECTRA, bins]`, and `detail` `[batch, 2, bins]`.

    The last is each bin's share of its own and its band's power, in the filter's output and in the echo estimate.
    It also gives `ROOM`. `with_harmonics` adds `HARMONIC_FEATURES` to the features, and a comb to the detail.
    """

    count: int  # Of bands.
    hop: int
    with_harmonics: bool = False

    @functools.cached_property
    def bands(self) -> Bands:
        return erb_bands(self.count, self.hop)

    def state_shapes(self) -> Shapes:
        shapes: Shapes = {"hops": (3, self.hop), "averages": (len(_AVERAGES), self.count), "quietness": (1, self.count)}
        return {**shapes, **harmonics.state_shapes()} if self.with_harmonics else shapes

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[dict[str, tf.Tensor], State]:
        hops = tf.reshape(tf.concat([inputs[name] for name in SPECTRA], 1), [-1, len(SPECTRA), self.hop])
        spectra = analyse(state["hops"], hops)
        prior, mic, filtered = map(Complex, *(tf.split(part, 3, axis=1) for part in spectra))
        echo = mic - prior
        powers = tf.concat([spectra.power(), echo.power(), _windowed_power(inputs["far_spectrum"])], 1)
        magnitudes = tf.sqrt(powers[:, 2:3] * powers[:, 3:] + 1e-24)  # The output's, by the echo's and far end's.
        pooled = self.bands.pool(tf.concat([powers, filtered.dot(mic), filtered.dot(echo), magnitudes], 1))
        band_powers = pooled[:, : len(_POWERS)] + POWER_FLOOR
        band = named_rows(band_powers, _POWERS)
        band |= named_rows(affine(inputs["envelopes"], self._from_tracker), _ENVELOPES)
        averages, average, quietness = self._follow(band, band_powers, state)

        others = tf.concat([band[name] for name in ("mic", "echo", "echo", "far")], 1)
        covariance = average["mean_product"] - average["mean_filtered"] * average["mean_far"]
        far_variance, filtered_variance = (
            average[f"mean_{name}_square"] - 0.98 * tf.square(average[f"mean_{name}"]) for name in ("far", "filtered")
        )
        logged = [
            band_powers,
            averages[:, :9],
            *(band["expected"], band["sooner"]),
            band["expected"] * average["usual_product"] / average["usual_far_square"],
            quietness,
        ]
        correlations = [
            band["mic"] / (band["prior"] + band["echo"]),  # 1 + 2·Re(prior·conj(echo)) over the sum of their powers.
            pooled[:, len(_POWERS) :] * tf.math.rsqrt(band["filtered"] * others),
            covariance * tf.math.rsqrt(far_variance * filtered_variance),
        ]
        features = [tf.math.log(join(logged, 1)), *correlations]
        following = {"hops": hops, "averages": averages, "quietness": quietness}
        fine = powers[:, 2:4]
        detail = 4 * fine / (fine + self.bands.spread(band_powers[:, 2:4])) - 2
        if self.with_harmonics:
            likeness, comb, ripple = harmonics.compare(powers[:, 2:], self.bands, state)
            features, detail, following = [*features, likeness], tf.concat([detail, comb], 1), following | ripple
        echo_share = average["slow_echo"] / (average["slow_echo"] + average["slow_filtered"])
        noise_floor = tf.minimum(1 / tf.square(quietness), tf.sqrt(average["slow_filtered"]))
        seen = {"features": swap_last(tf.concat(features, 1)), "detail": detail, **spectra.named("spectra")}
        seen |= zip(ROOM, (noise_floor, echo_share, tf.sqrt(band["mic"])), strict=True)
        return seen, following

    def _follow(self, band: State, band_powers: tf.Tensor, state: State) -> tuple[tf.Tensor, State, tf.Tensor]:
        """The running averages, as one tensor and by name, and the inverse of the noise floor's envelope."""
        envelope = named_rows(tf.sqrt(tf.sqrt(band_powers[:, 1:4])), ("mic", "filtered", "echo"))
        now = {**band, **{f"{name}_envelope": row for name, row in envelope.items()}}
        now["far_square"], now["filtered_square"] = tf.square(band["expected"]), tf.square(envelope["filtered"])
        now["expected_power"], now["product"] = tf.square(now["far_square"]), band["expected"] * envelope["filtered"]
        forgetting = np.array([[factor] for _, factor in _AVERAGES.values()], np.float32)
        newest = join([now[source] for source, _ in _AVERAGES.values()], 1)
        averages = forgetting * state["averages"] + (1 - forgetting) * newest
        quietness = tf.maximum(_NOISE_RISE * state["quietness"], 0.8 * state["quietness"] + 0.2 / envelope["filtered"])
        return averages, named_rows(averages, list(_AVERAGES)), quietness

    @functools.cached_property
    def _from_tracker(self) -> np.ndarray:
        """Interpolates from the tracker's bands to these."""
        triangles = self.bands.triangles
        spread = np.repeat(ENVELOPE_BANDS.triangles, self.hop // ENVELOPE_BANDS.bins, axis=1)
        return spread @ (triangles / triangles.sum(1, keepdims=True)).T


def _windowed_power(spectrum: tf.Tensor) -> tf.Tensor:
    """The real and imaginary parts of an unwindowed transform, `[batch, 2, bins]` -> its power under a Hann window."""
    padded = pad_last(spectrum, 1, 1)
    return tf.reduce_sum(tf.square(0.5 * spectrum - 0.25 * (padded[..., 2:] + padded[..., :-2])), 1, keepdims=True)
