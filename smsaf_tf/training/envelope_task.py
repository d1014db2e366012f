"""Training the envelope suppressor, behind a frozen filter or together with it.

Its network takes whole sequences, and the loss is taken on its own spectra. Behind a frozen filter its features are
computed once for several uses of a scene, so a step costs little more than the network's products.
"""

from collections.abc import Mapping

import keras
import numpy as np
import tensorflow as tf

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.clips import EchoClip
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.layers.base import Shapes, State, part, prefixed, zero_state
from smsaf_tf.models.echo_model import HOP, EchoModel
from smsaf_tf.models.envelope_suppressor import Decision, EnvelopeSuppressor
from smsaf_tf.models.residual_features import ROOM
from smsaf_tf.models.streaming import Signals, scan, swap_leading
from smsaf_tf.models.suppressor import analyse
from smsaf_tf.training.echo_task import (
    EXACT_WEIGHT,
    SEGMENT_HOPS,
    SUPPRESSOR_WEIGHT,
    EchoTask,
    kept_noise,
    talker_activity,
)
from smsaf_tf.training.losses import compressed, compressed_cost, ratio_db, segmental_log
from smsaf_tf.training.task import PREPARED, Scene, halved, in_hops, prepared, replayed

FIRST_WORDS_HOPS, FIRST_WORDS_WEIGHT = 48, 4.0  # A leak of the first echo makes a voice agent interrupt its greeting.
PRESENCE_WEIGHT, MISSED_TALKER_WEIGHT = 0.5, 3.0
FILTER_WEIGHT = 0.3  # Of the filter's own loss in joint training, for those who use its output.
_BIN_WEIGHTS = np.float32(1 / (np.arange(HOP) + 96))  # Falls by half at 3 kHz, above most of intelligibility.
_BIN_WEIGHTS /= _BIN_WEIGHTS.sum()
_HALF = ("features", "detail", "spectra_re", "spectra_im", "target_re", "target_im")  # Cached as float16.
_LABELS = ("weight", "leak_weight", "present", "talking")


class _SuppressorTraining(EchoTask):
    echo_free_weight = 2.0

    def __init__(self, model: EchoModel, config: TrainConfig) -> None:
        super().__init__(model, config)
        assert isinstance(model.suppressor, EnvelopeSuppressor)
        self.min_hops = config.max_hops  # Its network takes a whole sequence at once.
        self._suppressor, self.carry_over = model.suppressor, 0.1
        self._analysis_shapes = {
            **model.filter_state_shapes(),
            **prefixed("seen", model.suppressor.analysis.state_shapes()),
        }

    def _suppressor_targets(self, clip: EchoClip, echoing: np.ndarray) -> Scene:
        """The target is silence while there is an echo and no talker: noise that passed then would have its rhythm."""
        assert clip.near is not None
        talking, present = talker_activity(clip, echoing)
        first_words = np.cumsum(in_hops(echoing, HOP)[:, :1]) < FIRST_WORDS_HOPS
        labels = {"leak_weight": ~present * np.where(first_words, FIRST_WORDS_WEIGHT, 1), "present": present}
        labels = {name: label[:, None].astype(np.float32) for name, label in {**labels, "talking": talking}.items()}
        talker = in_hops(clip.near, HOP) + in_hops(kept_noise(clip, echoing), HOP) * present[:, None]
        return {"talker": talker, "earlier_talker": np.pad(talker, [(1, 0), (0, 0)])[:-1], **labels}

    def _analyse(self, signals: Signals, state: State) -> tuple[Signals, State]:
        """All that comes before the network, and the target. Spectra are brought to about unit level."""

        def step(inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
            filtered, following = self.model.filter_step(inputs, state)
            seen, later = self._suppressor.analysis.step(filtered, part("seen", state))
            seen = {name: value for name, value in seen.items() if name not in ROOM}
            seen |= {name: tf.stop_gradient(seen[name]) for name in ("features", "detail")}
            later = {name: value if name == "hops" else tf.stop_gradient(value) for name, value in later.items()}
            seen |= {name: filtered[name] for name in ("evidence", "filtered", "prior")}
            return seen, {**following, **prefixed("seen", later)}

        state = {name: state[name] for name in self._analysis_shapes}
        seen, state = scan(step, {name: signals[name] for name in ("mic", "far")}, state)
        gain = signals["gain"] * HOP**-0.5
        seen |= (Complex.read(seen, "spectra") * gain[..., None]).named("spectra")
        return {**seen, **(analyse(signals["earlier_talker"], signals["talker"]) * gain).named("target")}, state

    def _suppress(self, seen: Signals, state: State) -> tuple[Signals, State]:
        """Gives the output's spectrum, `out`, and the log odds of a `talker`."""

        def flat(x: tf.Tensor) -> tf.Tensor:
            return tf.cast(tf.reshape(x, [-1, *x.shape[2:]]), tf.float32)

        features, evidence = (tf.cast(swap_leading(seen[name]), tf.float32) for name in ("features", "evidence"))
        decision, state = self._suppressor.decide(features, evidence, state)
        decision = Decision(*map(swap_leading, decision))
        spectra = {name: flat(seen[name]) for name in ("detail", "spectra_re", "spectra_im")}
        out, _ = self._suppressor.apply(spectra, Decision(*map(flat, decision)))
        out = out.map(lambda each: tf.reshape(each, seen["target_re"].shape))
        return {**out.named("out"), "talker": decision.talker}, state

    def _suppressor_loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        out, target = Complex.read(outputs, "out"), _target({**signals, **outputs})
        leak, talking, odds = (each[..., 0] for each in (signals["leak_weight"], signals["talking"], outputs["talker"]))
        cost = compressed_cost(compressed(out), compressed(target), self.config.removal_weight)
        cost = tf.reduce_sum(cost * _BIN_WEIGHTS, -1)
        spectral = tf.reduce_mean(cost * (1 + self.config.leak_weight * leak), 1)
        exact = segmental_log(tf.reduce_mean((out - target).power() + 1e-3 * target.power(), -1), SEGMENT_HOPS)
        presence = MISSED_TALKER_WEIGHT * talking * tf.nn.softplus(-odds) + leak * tf.nn.softplus(odds)
        loss = SUPPRESSOR_WEIGHT * spectral + EXACT_WEIGHT * exact + PRESENCE_WEIGHT * tf.reduce_mean(presence, 1)
        return signals["weight"][:, 0, 0] * loss

    def scores(self, signals: Signals, outputs: Signals) -> dict[str, tf.Tensor]:
        seen = {**signals, **outputs}
        out, target = (tf.concat(each, -1) for each in (Complex.read(outputs, "out"), _target(seen)))
        mic = tf.cast(tf.concat([each[:, :, 1] for each in Complex.read(seen, "spectra")], -1), tf.float32)
        absent = 1 - signals["present"]
        return {
            "talker_db": ratio_db(target, out - target),
            "removed_db": tf.minimum(ratio_db(absent * mic, absent * out), 60),
        }


class EnvelopeTask(_SuppressorTraining):
    """Trains the suppressor alone."""

    even_scenes = True

    def scenes(self, split: str, first: int = 0) -> tf.data.Dataset:
        def analysed(scenes: Signals) -> Signals:
            seen, _ = self._analyse(scenes, zero_state(self._analysis_shapes, PREPARED))
            halves = {name: halved(seen[name]) for name in _HALF}
            return {**halves, "evidence": seen["evidence"], **{name: scenes[name] for name in _LABELS}}

        scenes, config = prepared(super().scenes(split, first), analysed), self.config
        return replayed(scenes, config.replays, config.replay_scenes, config.seed) if split == "train" else scenes

    def run(self, signals: Signals, state: State, hops: tf.Tensor | None = None) -> tuple[Signals, State]:
        return self._suppress(signals, state)

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        return self._suppressor_loss(signals, outputs)

    def variables(self) -> list[keras.Variable]:
        return self._suppressor.trainable_variables

    def state_shapes(self) -> Shapes:
        return self._suppressor.network_shapes()


class JointTask(_SuppressorTraining):
    """Trains the filter's rule too. The suppressor's loss reaches it through the spectra, not through the features."""

    def run(self, signals: Signals, state: State, hops: tf.Tensor | None = None) -> tuple[Signals, State]:
        seen, following = self._analyse(signals, state)
        outputs, hidden = self._suppress(seen, part("network", state))
        return {**seen, **outputs}, {**following, **prefixed("network", hidden)}

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        return self._suppressor_loss(signals, outputs) + FILTER_WEIGHT * self._filter_loss(signals, outputs)

    def scores(self, signals: Signals, outputs: Signals) -> dict[str, tf.Tensor]:
        erle_db = ratio_db(signals["echo"], outputs["filtered"] - signals["echo_free"])
        return {"erle_db": erle_db, **super().scores(signals, outputs)}

    def state_shapes(self) -> Shapes:
        return {**self._analysis_shapes, **prefixed("network", self._suppressor.network_shapes())}


def _target(signals: Signals) -> Complex:
    return Complex.read(signals, "target").map(lambda each: tf.cast(each, tf.float32))
