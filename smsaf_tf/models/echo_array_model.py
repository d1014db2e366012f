"""A smart speaker in one model: delay tracker -> an echo filter for each microphone -> beamformer -> suppressor."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import tensorflow as tf

from smsaf_tf.config import ModelConfig
from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.samples import sanitise
from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.base import Layer, Shapes, State, part, prefixed, serializable, zero_state
from smsaf_tf.models import echo_model
from smsaf_tf.models.array_model import HOP, ArrayModel
from smsaf_tf.models.channels import find_channels
from smsaf_tf.models.delay_tracker import Alignment, DelayTracker
from smsaf_tf.models.echo_model import EchoModel
from smsaf_tf.models.learned_tracker import LearnedTracker
from smsaf_tf.models.streaming import Signals, StreamingModel, check_format

ECHO_HOPS = HOP // echo_model.HOP  # The canceller's hops in one of the beamformer's.
BEAMFORMED = ("filtered", "prior", "mic")  # The suppressor's inputs that are sound.
# A stream starts with the first microphone alone, and the beam then fades in. While the echo filters know nothing,
# the beamformer would pick the echo out of the noise, and the suppressor would take that for a talker.
PLAIN_HOPS, FADE_HOPS = 20, 16
# Nothing tells the first echo from a talker, and a loudspeaker in the same box is sure to make one. So once in a
# stream, when the far end first exceeds this power (−50 dBFS), `out` is shut for so many hops.
AUDIBLE_POWER, SHUT_HOPS = 1e-5, 21
_RAMP = np.linspace(0, 1, HOP, dtype=np.float32)


@serializable
class EchoArrayModel(StreamingModel):
    """Takes `mics`, `far` and `steering`; gives `filtered`, from the beamformer, and `out`, from the suppressor.

    The beamformer adapts to the echo filters' outputs. Its weights are then also applied to the microphones and to the
    filters' errors before their update, so the suppressor hears what it was trained on: one microphone and its filter.
    It is put together by `assemble`, and not trained itself.

    Args:
        settings: The beamformer's.
        canceller_settings: The echo canceller's.
    """

    hop = HOP
    exported = ("out", "filtered")

    def __init__(self, settings: ModelConfig, canceller_settings: ModelConfig, **kwargs: Any) -> None:
        super().__init__(settings, **kwargs)
        self.beamformer = ArrayModel(settings)
        self.canceller = canceller = EchoModel(canceller_settings)
        silence = dict.fromkeys(("mic", "far"), tf.zeros([1, canceller.hop]))
        signals, _ = canceller.filter_step(silence, zero_state(canceller.filter_state_shapes(), 1))
        # The suppressor's other inputs. They wait for the beam, and until it comes they must be those of silence.
        self._at_rest = tuple((name, value.numpy()) for name, value in signals.items() if name not in BEAMFORMED)
        if canceller.tracker:
            canceller.tracker = _SharedTracker(canceller.tracker)
        self.built = True

    def input_shapes(self) -> Shapes:
        return {**self.beamformer.input_shapes(), "far": (HOP,)}

    def latencies(self) -> dict[str, int]:
        return {name: self.beamformer.latencies()["out"] + late for name, late in self.canceller.latencies().items()}

    def limits(self) -> dict[str, Any]:
        return {**self.canceller.limits(), "canceller": self.canceller.settings.to_dict()}

    def state_shapes(self) -> Shapes:
        microphones, filtering = self.settings.microphones, self.canceller.filter_state_shapes()
        shapes = {
            name: (microphones, *shape) if name in filtering and not _is_shared(name) else shape
            for name, shape in self.canceller.state_shapes().items()
        }
        shapes |= {"mics": (microphones, HOP), "held": (microphones, 1), "tails": (len(BEAMFORMED), HOP)}
        shapes |= {"started": (1,), "played": (1,)}
        shapes |= {f"last_{name}": (microphones, HOP) for name in BEAMFORMED}
        shapes |= {f"waiting{hop}_{name}": rest.shape[1:] for hop in range(ECHO_HOPS) for name, rest in self._at_rest}
        return shapes | prefixed("beam", self.beamformer.beam_state_shapes())

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        mics, far = sanitise(inputs["mics"]), sanitise(inputs["far"])
        channels, held = find_channels(tf.concat([state["mics"], mics], -1), state["held"])
        sounds, following = self._filter(mics, far, channels.reference(), state)

        windows = {name: tf.concat([state[f"last_{name}"], sounds[name]], -1) for name in BEAMFORMED}
        spectra = {name: self.beamformer.analyse(window, channels) for name, window in windows.items()}
        beam, beam_state = self.beamformer.beamform(
            spectra["filtered"], inputs["steering"], channels, part("beam", state)
        )
        others = [(beam.weights * spectra[name]).sum(1) for name in BEAMFORMED[1:]]
        beamed = pairs.concat([beam.out, *others], 1)
        plain = pairs.concat([spectra[name].map(lambda rows: rows[:, :1]) for name in BEAMFORMED], 1)
        share = tf.nn.relu(state["started"][:, None] - PLAIN_HOPS) * (1 / FADE_HOPS)
        beams, tails = self.beamformer.synthesise(plain + (beamed - plain) * share, state["tails"])

        out, later = self._suppress(beams, state)
        gate, later["played"] = _first_echo_gate(far, state["played"])
        out = out * gate if self.canceller.suppressor else out
        started = tf.minimum(state["started"] + 1, PLAIN_HOPS + FADE_HOPS)
        following |= {"mics": mics, "held": held, "tails": tails, "started": started}
        following |= {**prefixed("last", sounds), **prefixed("beam", beam_state), **later}
        return {"out": out, "filtered": beams[:, 0]}, following

    def _filter(self, mics: tf.Tensor, far: tf.Tensor, reference: tf.Tensor, state: State) -> tuple[Signals, State]:
        """Runs the canceller's filter with the microphones as its batch. Gives `BEAMFORMED`, shaped as `mics`."""
        microphones, shapes = self.settings.microphones, self.canceller.filter_state_shapes()
        running = {name: tf.reshape(state[name], [-1, *shape]) for name, shape in shapes.items()}
        if "delay" in running:  # Apps read it in the hops of the model that they run.
            running["delay"] *= ECHO_HOPS
        pieces = []
        following: State = {}
        halves = zip(tf.split(tf.reshape(mics, [-1, HOP]), ECHO_HOPS, -1), tf.split(far, ECHO_HOPS, -1), strict=True)
        for hop, (mic, played) in enumerate(halves):
            signals, running = self.canceller.filter_step(
                {"mic": mic, "far": _for_each(played, microphones)},
                {**running, "tracker_reference": reference},
                sanitised=True,
            )
            pieces.append(signals)
            following |= {f"waiting{hop}_{name}": _at(reference, signals[name]) - rest for name, rest in self._at_rest}
        if "delay" in running:
            running["delay"] *= 1 / ECHO_HOPS
        following |= {name: tf.reshape(running[name], [-1, *state[name].shape[1:]]) for name in shapes}
        joined = {name: tf.concat([piece[name] for piece in pieces], -1) for name in BEAMFORMED}
        return {name: tf.reshape(sound, [-1, microphones, HOP]) for name, sound in joined.items()}, following

    def _suppress(self, beams: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        """Takes `[batch, BEAMFORMED, HOP]`."""
        if not self.canceller.suppressor:
            return beams[:, 0], {}
        running, pieces = part("suppressor", state), []
        for hop, rows in enumerate(tf.split(beams, ECHO_HOPS, -1)):
            signals = {name: rows[:, row] for row, name in enumerate(BEAMFORMED)}
            signals |= {name: state[f"waiting{hop}_{name}"] + rest for name, rest in self._at_rest}
            out, running = self.canceller.suppressor.step(signals, running)
            pieces.append(out)
        # The first hop is from before the stream. Remembered, its silence would be the noise floor for seconds.
        started = tf.minimum(state["started"], 1)
        for name, value in running.items():
            running[name] = value * tf.reshape(started, [-1] + [1] * (len(value.shape) - 1))
        return tf.concat(pieces, -1), prefixed("suppressor", running)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "canceller_settings": self.canceller.settings.to_dict()}

    @classmethod
    def from_config(cls, config: dict[str, Any], custom_objects: Any = None) -> "EchoArrayModel":
        check_format(config)
        settings = (ModelConfig.from_dict(config[name]) for name in ("settings", "canceller_settings"))
        return cls(*settings, name=config["name"])


def assemble(beamformer: StreamingModel, canceller: StreamingModel, microphones: int | None = None) -> EchoArrayModel:
    """Joins copies of two trained models. Each of the `microphones` costs a filter, whether it is used or not."""
    if not isinstance(beamformer, ArrayModel):
        raise SmsafError("with --canceller, --model must be a beamformer that does not yet cancel echo")
    if not isinstance(canceller, EchoModel):
        raise SmsafError("--canceller must be an echo canceller")
    settings = dataclasses.replace(beamformer.settings, microphones=microphones or beamformer.settings.microphones)
    if settings != beamformer.settings and beamformer.adaptive.weights:
        raise SmsafError(f"the beamformer's rule was trained for --microphones={beamformer.settings.microphones}")
    model = EchoArrayModel(settings, dataclasses.replace(canceller.settings, upper_units=0))
    model.beamformer.set_weights(beamformer.get_weights())
    for name in ("adaptive", "tracker", "suppressor"):
        if layer := getattr(canceller, name):
            getattr(model.canceller, name).set_weights(layer.get_weights())
    return model


class _SharedTracker(Layer):
    """Stands in for a tracker when the batch is streams × microphones: one for each stream, on its reference."""

    def __init__(self, tracker: DelayTracker | LearnedTracker) -> None:
        super().__init__()
        self.tracker = tracker
        self.max_delay_ms = tracker.max_delay_ms
        self.built = True

    def state_shapes(self) -> Shapes:
        return self.tracker.state_shapes()

    def step(self, mic: tf.Tensor, far: tf.Tensor, state: State) -> tuple[Alignment, State]:
        reference = state["reference"]
        aligned, following = self.tracker.step(_at(reference, mic), _at(reference, far), state)
        microphones = reference.shape[1]
        return Alignment(*(None if each is None else _for_each(each, microphones) for each in aligned)), following


def _first_echo_gate(far: tf.Tensor, played: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Takes the hops since the far end was first heard, `[batch, 1]`. Gives a gain for each sample, and that count."""
    audible = tf.cast(tf.reduce_mean(tf.square(far), -1, keepdims=True) > AUDIBLE_POWER, tf.float32)
    following = tf.minimum(played + tf.minimum(played + audible, 1), SHUT_HOPS + 1)
    before, after = (1 - tf.minimum(count, 1) + tf.nn.relu(count - SHUT_HOPS) for count in (played, following))
    return before + (after - before) * _RAMP, following


def _is_shared(name: str) -> bool:
    return name == "delay" or name.startswith("tracker_")


def _for_each(x: tf.Tensor, microphones: int) -> tf.Tensor:
    """`[batch, ...]` -> `[batch·microphones, ...]`. As a product, because XNNPACK cannot tile."""
    rows = tf.reshape(x, [-1, 1, math.prod(x.shape[1:])]) * np.ones((microphones, 1), np.float32)
    return tf.reshape(rows, [-1, *x.shape[1:]])


def _at(reference: tf.Tensor, x: tf.Tensor) -> tf.Tensor:
    """`[batch·microphones, ...]` -> `[batch, ...]`: the row that the one-hot `[batch, microphones, 1]` marks."""
    rows = tf.reshape(x, [-1, reference.shape[1], math.prod(x.shape[1:])])
    return tf.reshape(tf.reduce_sum(rows * reference, 1), [-1, *x.shape[1:]])
