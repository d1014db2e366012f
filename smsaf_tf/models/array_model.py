"""The beamformer: working channels -> steering -> sidelobe canceller, all led by the guide if there is one."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from smsaf_tf.config import ModelConfig
from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.fourier import Fourier
from smsaf_tf.dsp.offset import without_offset
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.dsp.samples import sanitise
from smsaf_tf.dsp.windows import hann
from smsaf_tf.filters.gsc import GSCFilter
from smsaf_tf.layers.base import Shapes, State, part, prefixed, serializable
from smsaf_tf.models.channels import Channels, find_channels
from smsaf_tf.models.guide import Guide
from smsaf_tf.models.loop import AdaptiveFilter
from smsaf_tf.models.steering import Steered, Steering, astray
from smsaf_tf.models.streaming import Signals, StreamingModel
from smsaf_tf.models.wiener import WienerFilter
from smsaf_tf.models.wiener_guide import WienerGuide
from smsaf_tf.rules.base import POWER_FLOOR, sum_taps
from smsaf_tf.rules.registry import make_rule

HOP = 512
_WINDOW = np.sqrt(hann(2 * HOP))
_LARGEST_STEERING = 1e15  # Its square still fits float32.
# The disturbance that the rule weighs a hop by is these multiples of the talker's power and the noise's mean power.
_TALKER_WEIGHT, _NOISE_WEIGHT = 4.0, 0.5


class Beam(NamedTuple):
    out: Complex  # [batch, 1, bins]
    weights: Complex  # [batch, microphones, bins]: `out` is the sum of the spectra times these.
    seen: Signals  # For training a guide: its inputs, and the `parts` that its gains mix.


@serializable
class ArrayModel(StreamingModel):
    """Takes `mics` and `steering`; gives `out`, the talker as heard at the first working microphone, one hop late.

    `steering` is `[2, microphones, bins]`: the real and imaginary parts of the talker's transfer function, at any
    scale. Where it is zero it is estimated. Without a guide, that estimate follows whatever is loudest.
    """

    hop = HOP

    def __init__(self, settings: ModelConfig, **kwargs: Any) -> None:
        super().__init__(settings, **kwargs)
        self._fourier = Fourier(2 * HOP, settings.nyquist)
        microphones, bins = settings.microphones, self._fourier.bins
        self.steering = Steering(microphones, bins, refine=settings.guide_units > 0)
        self.adaptive = AdaptiveFilter(GSCFilter(microphones, bins), make_rule(settings), settings.steps)
        self.guide = _make_guide(settings)
        self.wiener = WienerFilter(microphones) if settings.guide_full_units else None
        self.built = True

    def input_shapes(self) -> Shapes:
        return {"mics": (self.settings.microphones, HOP), "steering": (2, self.settings.microphones, HOP + 1)}

    def latencies(self) -> dict[str, int]:
        return {"out": HOP}

    def state_shapes(self) -> Shapes:
        microphones = self.settings.microphones
        shapes = {"mics": (microphones, HOP), "held": (microphones, 1), "tail": (HOP,), **self.beam_state_shapes()}
        return {**shapes, "offsets": (microphones, 1)} if self.settings.block_dc else shapes

    def beam_state_shapes(self) -> Shapes:
        """The state that `beamform` needs."""
        shapes = {**prefixed("steering", self.steering.state_shapes()), **self.adaptive.state_shapes()}
        if self.guide:
            shapes |= {**prefixed("guide", self.guide.state_shapes()), "noise": (1, self._fourier.bins)}
        if self.wiener:
            shapes |= prefixed("wiener", self.wiener.state_shapes())
        return shapes

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        beam, following = self.beam_step(inputs, state)
        out, tail = self.synthesise(beam.out.map(lambda part: part[:, 0]), state["tail"])
        return {"out": out}, {**following, "tail": tail}

    def beam_step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Beam, State]:
        """The part of `step` before `synthesise`."""
        # Gradients flow through time only where there are weights to learn. Through RLS they cost thrice the time.
        through = "guide_" if self.guide else ("filter_", "rule_")
        state = {name: value if name.startswith(through) else tf.stop_gradient(value) for name, value in state.items()}
        samples = sanitise(inputs["mics"])
        window = tf.concat([state["mics"], samples], -1)
        channels, held = find_channels(window, state["held"])
        carried = {"mics": samples, "held": held}
        if self.settings.block_dc:
            window, carried["offsets"] = without_offset(window, state["offsets"])
        beam, following = self.beamform(self.analyse(window, channels), inputs["steering"], channels, state)
        return beam, {**following, **carried}

    def analyse(self, window: tf.Tensor, channels: Channels) -> Complex:
        """`[batch, microphones, 2·HOP]` -> the spectra, as `channels` arranges them."""
        return self.transform(channels.arranged(window))

    def transform(self, window: tf.Tensor) -> Complex:
        return self._fourier.forward(window * _WINDOW)

    def synthesise(self, spectrum: Complex, tail: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """`[..., bins]` and the last frame's tail -> a hop, and the next tail."""
        frame = self._fourier.inverse(spectrum) * _WINDOW
        return frame[..., :HOP] + tail, frame[..., HOP:]

    def beamform(self, mics: Complex, steering: tf.Tensor, channels: Channels, state: State) -> tuple[Beam, State]:
        """The part of `step` between `analyse` and `synthesise`."""
        working = channels.arranged(channels.working)
        given = steering[..., : self._fourier.bins]
        given = tf.where(tf.abs(given) < _LARGEST_STEERING, given, 0.0)
        given = Complex(given[:, 0], given[:, 1]).map(channels.arranged)
        steered = self.steering.vector(given, working, part("steering", state))
        spectra = {**mics.named("mics"), **steered.vector.named("steering")}

        if self.guide:
            beam, talker, following = self._guided(spectra, working, steered, state)
        else:
            beam, following = self._adapt(spectra, state)
            talker = mics.map(lambda rows: rows[:, :1])
        return beam, following | prefixed("steering", self.steering.learn(mics, talker, part("steering", state)))

    def _adapt(self, spectra: Signals, state: State) -> tuple[Beam, State]:
        adapted, following = self.adaptive.step(spectra, state)
        used = adapted.prior if self.settings.steps == "P" else adapted.posterior
        weights = GSCFilter.overall(Complex.read(spectra, "steering"), used.observation.weights)
        return Beam(adapted.out, weights, {}), following

    def _guided(
        self, spectra: Signals, working: tf.Tensor, steered: Steered, state: State
    ) -> tuple[Beam, Complex, State]:
        """Returns the beam, what the steering is to learn from, and the state of the guide, filter and rule."""
        assert self.guide
        gsc, mics = self.adaptive.filter, Complex.read(spectra, "mics")
        mic, count = mics.map(lambda rows: rows[:, :1]), tf.maximum(sum_taps(working), 1)
        frame, weights, _ = gsc.begin(spectra, part("filter", state))
        seen = gsc.apply(frame, weights).observation  # The loop works this out again; tracing merges the two.
        powers = {
            "mic": mic.power(),
            "error": seen.error.power(),
            "leverage": self.adaptive.rule.direction(seen.regressors, part("rule", state)).leverage,
            "beam": seen.desired.power(),
            "blocked": sum_taps(seen.regressors.power()) / tf.maximum(count - 1, 1),
            "array": sum_taps(mics.power()) / count,
            "cancelled": (mic - seen.error).power(),
            "talker": self.steering.talker_power(part("steering", state)),
            "astray": mic.power() * astray(mics, steered.aim, count),
        }
        noise = tf.minimum(state["noise"], state["steering_power"])  # So it forgets a burst as the steering does.
        further = []  # Spectra to mix, besides the sidelobe canceller's two.
        if self.wiener:
            wiener = self.wiener.predict(mics, part("wiener", state))
            further.append(wiener.out)
            powers |= {"wiener": wiener.out.power(), "wiener_leverage": wiener.leverage, "noise": noise}
            powers |= {
                "wiener_cancelled": (mic - wiener.out).power(),
                "disagreement": (seen.error - wiener.out).power(),
            }
        features, tracked = self.guide.features(powers, part("guide", state))
        gains, hidden = self.guide.step(features, steered.sources, part("guide", state))

        def parts(filtered: Complex) -> Complex:
            return pairs.concat([filtered, mic - filtered, *further], 1)

        talker = mixed(parts(seen.error), gains).map(tf.stop_gradient)
        talker_power, noise_power = talker.power(), (mic - talker).power()
        noise += (noise_power - noise) / (state["steering_hops"] + 1)
        disturbance = _TALKER_WEIGHT * talker_power + _NOISE_WEIGHT * noise
        linear, following = self._adapt({**spectra, "disturbance": disturbance}, state)
        following |= {**prefixed("guide", {**tracked, **hidden}), "noise": noise}

        weights, direct = linear.weights * (gains[:, :1] - gains[:, 1:2]), gains[:, 1:2]
        if self.wiener:
            level = state["steering_power"] + powers["array"] / (state["steering_hops"] + 1)
            following |= prefixed("wiener", self.wiener.learn(mics, mic - talker, level, part("wiener", state)))
            weights, direct = weights - wiener.weights * gains[:, 2:], direct + gains[:, 2:]
        weights = Complex(weights.re + tf.pad(direct, [[0, 0], [0, self.settings.microphones - 1], [0, 0]]), weights.im)
        filtered = parts(linear.out)
        heard = {"features": features, "sources": steered.sources, **filtered.named("parts")}
        presence = talker_power / (talker_power + noise_power + POWER_FLOOR)
        return Beam(mixed(filtered, gains), weights, heard), talker * tf.square(presence), following


def _make_guide(settings: ModelConfig) -> Guide | WienerGuide | None:
    if settings.guide_full_units:
        return WienerGuide(settings.guide_units, settings.guide_full_units)
    return Guide(settings.guide_units) if settings.guide_units else None


def mixed(parts: Complex, gains: tf.Tensor) -> Complex:
    """`[..., parts, bins]` of each -> `[..., 1, bins]`."""
    return (parts * gains).sum(-2)
