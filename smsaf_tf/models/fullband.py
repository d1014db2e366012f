"""An echo canceller at 48 kHz: the 16 kHz model, between a band split and its inverse."""

from collections.abc import Mapping

import tensorflow as tf

from smsaf_tf.dsp.samples import sanitise
from smsaf_tf.layers.base import Shapes, State, part, prefixed
from smsaf_tf.models import band_split
from smsaf_tf.models.band_split import HOP, RATE, RATIO
from smsaf_tf.models.echo_model import EchoModel
from smsaf_tf.models.streaming import Signals, StreamingModel


class FullbandModel(StreamingModel):
    """A view of a model that has `upper_units`. It has no weights of its own, and is not saved."""

    hop, sample_rate = HOP, RATE
    exported = EchoModel.exported

    def __init__(self, core: EchoModel) -> None:
        super().__init__(core.settings)
        if core.upper_band is None:
            raise ValueError("expected a model with upper_units; received one without")
        self.core, self.upper_band = core, core.upper_band
        self._lag = core.latencies()["out"]  # Samples at 16 kHz. The upper band waits as long for `out`.
        self.built = True

    def input_shapes(self) -> Shapes:
        return {"mic": (HOP,), "far": (HOP,)}

    def latencies(self) -> dict[str, int]:
        return {name: RATIO * latency + band_split.LATENCY for name, latency in self.core.latencies().items()}

    def limits(self) -> dict[str, int]:
        return self.core.limits()

    def analysis_shapes(self) -> Shapes:
        """The state that `analyse` needs."""
        return {
            **self.core.state_shapes(),
            **prefixed("bands", band_split.split_shapes()),
            **prefixed("upper", self.upper_band.feature_shapes()),
            **({"late_mic": (self._lag,)} if self._lag else {}),
        }

    def state_shapes(self) -> Shapes:
        shapes = {**self.analysis_shapes(), **prefixed("bands", band_split.join_shapes())}
        return {
            **shapes,
            "upper_hidden": (self.upper_band.units,),
            **({"late": (RATIO * self._lag,)} if self._lag else {}),
        }

    def analyse(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        """The part of `step` before the upper band's network."""
        # Joined before `sanitise`, whose first ops XNNPACK cannot run, they would split its partition in two.
        hops = tf.reshape(tf.concat([sanitise(inputs["mic"]), sanitise(inputs["far"])], 1), [-1, 2, HOP])
        lower, upper, split = band_split.split(hops, part("bands", state))
        mic, far = tf.split(tf.reshape(lower, [-1, 2 * self.core.hop]), 2, axis=1)
        outputs, following = self.core.step({"mic": mic, "far": far}, state, sanitised=True)
        late_mic = _delayed(outputs["mic"], "late_mic", state, following)
        rows = tf.concat([far, outputs["mic"], outputs["filtered"], late_mic, outputs["out"]], 1)
        rows, delay = tf.reshape(rows, [-1, 5, self.core.hop]), state.get("delay", 0 * mic[:, :1])
        features, later = self.upper_band.features(rows, upper, delay, part("upper", state))
        cancelled = tf.reshape(tf.concat([outputs["filtered"], outputs["out"]], 1), [-1, 2, self.core.hop])
        signals = {"features": features, "mic": hops[:, :1], "lower_mic": lower[:, :1], "cancelled": cancelled}
        return signals, {**following, **prefixed("bands", split), **prefixed("upper", later)}

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        signals, following = self.analyse(inputs, state)
        gains, following["upper_hidden"] = self.upper_band.network.run(signals["features"][None], state["upper_hidden"])
        raised, upper, joined = band_split.join(
            signals["mic"], signals["lower_mic"], signals["cancelled"], tf.squeeze(gains, 0), part("bands", state)
        )
        filtered, out = tf.split(tf.reshape(raised, [-1, 2 * HOP]), 2, axis=1)
        outputs = {"filtered": filtered + upper, "out": out + _delayed(upper, "late", state, following)}
        return outputs, {**following, **prefixed("bands", joined)}


def fullband_of(model: StreamingModel) -> FullbandModel | None:
    """The model at 48 kHz, if it has gains for the upper band."""
    return FullbandModel(model) if isinstance(model, EchoModel) and model.upper_band else None


def _delayed(hop: tf.Tensor, name: str, state: State, following: State) -> tf.Tensor:
    """Delays by the length of the named state, if there is one, and puts its next value in `following`."""
    if name not in state:
        return hop
    lag = state[name].shape[-1]
    following[name] = hop[:, -lag:]
    return tf.concat([state[name], hop[:, :-lag]], 1)
