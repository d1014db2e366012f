"""The echo canceller: delay tracker -> adaptive filter -> suppressor."""

from collections.abc import Mapping
from typing import Any

import tensorflow as tf

from smsaf_tf.config import ModelConfig
from smsaf_tf.dsp.axes import first_of
from smsaf_tf.dsp.offset import without_offset
from smsaf_tf.dsp.samples import sanitise
from smsaf_tf.filters.mdf import MDFilter
from smsaf_tf.layers.base import Shapes, State, part, prefixed, serializable
from smsaf_tf.models import suppressor
from smsaf_tf.models.delay_tracker import Alignment, DelayTracker
from smsaf_tf.models.envelope_suppressor import EnvelopeSuppressor
from smsaf_tf.models.gate import Gate
from smsaf_tf.models.learned_tracker import EVIDENCE, LearnedTracker
from smsaf_tf.models.loop import AdaptiveFilter
from smsaf_tf.models.streaming import Signals, StreamingModel
from smsaf_tf.models.upper_band import UpperBand
from smsaf_tf.rules.registry import make_rule

HOP = 256


def _tracker(settings: ModelConfig) -> DelayTracker | LearnedTracker | None:
    if settings.tracker_units:
        return LearnedTracker(settings.tracker_units, HOP)
    return DelayTracker(HOP) if settings.track_delay else None


def _suppressor(settings: ModelConfig) -> suppressor.Suppressor | EnvelopeSuppressor | Gate | None:
    if settings.gate_units:
        return Gate(settings.gate_units, HOP, EVIDENCE if settings.tracker_units else 2)
    units, bands = settings.suppressor_units, settings.suppressor_bands
    if settings.suppressor_band_units:
        sizes = units, settings.suppressor_band_units, bands, settings.suppressor_deep_units
        return EnvelopeSuppressor(*sizes, HOP, settings.sharpening)
    return suppressor.Suppressor(units, bands, HOP) if units else None


@serializable
class EchoModel(StreamingModel):
    """Takes `mic` and `far`; gives `filtered`, from the adaptive filter, and `out`, from the suppressor if any."""

    hop = HOP
    exported = ("out", "filtered")

    def __init__(self, settings: ModelConfig, **kwargs: Any) -> None:
        super().__init__(settings, **kwargs)
        mdf = MDFilter(
            settings.blocks,
            HOP,
            settings.overlap,
            settings.constraint,
            settings.nyquist,
            settings.follow_drift,
            settings.max_drift_ppm,
            settings.hold_when_muted,
        )
        self.adaptive = AdaptiveFilter(mdf, make_rule(settings), settings.steps)
        self.tracker, self.suppressor = _tracker(settings), _suppressor(settings)
        lags = self.tracker.lags if self.tracker else 2
        self.upper_band = UpperBand(settings.upper_units, lags) if settings.upper_units else None
        self.built = True

    def input_shapes(self) -> Shapes:
        return {"mic": (HOP,), "far": (HOP,)}

    def latencies(self) -> dict[str, int]:
        filtered = self.adaptive.filter.latency
        return {"filtered": filtered, "out": filtered + (self.suppressor.latency if self.suppressor else 0)}

    def limits(self) -> dict[str, int]:
        return {"max_delay_ms": self.tracker.max_delay_ms} if self.tracker else {}

    def filter_state_shapes(self) -> Shapes:
        shapes = self.adaptive.state_shapes()
        if self.settings.block_dc:
            shapes["offsets"] = (2, 1)
        if self.tracker:
            shapes |= prefixed("tracker", self.tracker.state_shapes())
            shapes["delay"] = shapes.pop("tracker_delay")  # Apps read it by this name.
            del shapes["filter_far_hop"]  # The tracker has every earlier hop.
        return shapes

    def state_shapes(self) -> Shapes:
        later = prefixed("suppressor", self.suppressor.state_shapes()) if self.suppressor else {}
        return {**self.filter_state_shapes(), **later}

    def filter_step(
        self, inputs: Mapping[str, tf.Tensor], state: State, sanitised: bool = False
    ) -> tuple[Signals, State]:
        """The part of `step` before the suppressor. Its outputs are the suppressor's inputs."""
        mic, far = (inputs[name] if sanitised else sanitise(inputs[name]) for name in ("mic", "far"))
        evidence, following = tf.zeros_like(mic[:, :2]), {}
        if self.settings.block_dc:
            both = tf.reshape(tf.concat([mic, far], 1), [-1, 2, HOP])
            both, following["offsets"] = without_offset(both, tf.stop_gradient(state["offsets"]))
            mic, far = tf.split(tf.reshape(both, [-1, 2 * HOP]), 2, axis=1)
        if self.tracker:
            tracked = {**part("tracker", state), "delay": state["delay"]}
            aligned, tracked = self.tracker.step(mic, far, tf.nest.map_structure(tf.stop_gradient, tracked))
            aligned = Alignment(*(None if each is None else tf.stop_gradient(each) for each in aligned))
            following |= {"delay": tracked.pop("delay"), **prefixed("tracker", tracked)}
            far, evidence = aligned.far, aligned.evidence
            state = {**state, "filter_far_hop": aligned.last_far}
        adapted, adaptive_state = self.adaptive.step({"mic": mic, "far": far}, state)
        following |= self.adaptive.shift_taps(adaptive_state, aligned.shift) if self.tracker else adaptive_state
        outputs = {
            "filtered": adapted.out,
            "prior": adapted.prior.output,
            "mic": mic,
            "evidence": evidence,
        }
        seen = adapted.prior.observation
        regressors = seen.regressors
        if self.settings.suppressor_band_units:  # The second tap is the tracked lag.
            outputs["far_spectrum"] = tf.concat([each[:, 1:2, :HOP] for each in regressors], 1)
            outputs["envelopes"] = aligned.envelopes
        elif self.settings.gate_units:
            powers = [seen.error.power(), seen.desired.power(), seen.estimate.power(), regressors.power()[:, :1]]
            outputs["powers"] = first_of(tf.concat(powers, 1), HOP)
        else:
            outputs["far_power"] = tf.squeeze(regressors.power()[:, :1, :HOP], 1)
        return outputs, {name: following[name] for name in self.filter_state_shapes()}

    def step(self, inputs: Mapping[str, tf.Tensor], state: State, sanitised: bool = False) -> tuple[Signals, State]:
        """`sanitised` says that the inputs are known to be finite and bounded."""
        signals, following = self.filter_step(inputs, state, sanitised)
        out = signals["filtered"]
        if self.suppressor:
            out, later = self.suppressor.step(signals, part("suppressor", state))
            following |= prefixed("suppressor", later)
        return {"out": out, **{name: signals[name] for name in ("filtered", "prior", "mic")}}, following
