"""Training the guide that leads a Wiener filter.

No gradient passes through the filters, so the data pipeline runs the whole model, with the weights of the moment, and
keeps what the guide saw. The network then trains several times on each scene, a whole sequence at once. What it sees
follows from its own recent decisions, as it will in use.
"""

from collections.abc import Mapping

import numpy as np
import tensorflow as tf

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.clips import ArrayClip
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.layers.base import Shapes, State, zero_state
from smsaf_tf.models.array_model import HOP, ArrayModel, mixed
from smsaf_tf.models.streaming import Signals, scan, swap_leading
from smsaf_tf.models.wiener_guide import WienerGuide
from smsaf_tf.training.array_task import NOISE_KEPT, REMOVAL_WEIGHT, ArrayTask, first_speech
from smsaf_tf.training.losses import compressed, compressed_cost
from smsaf_tf.training.stretch import kept_state
from smsaf_tf.training.task import PREPARED, Scene, halved, in_hops, replayed

SPECTRAL_WEIGHT = 4.0
HARM_WEIGHT = 2.0  # The extra cost of an error above that of the untouched microphone.
FILTER_CARRY_OVER = 0.15  # The chance that the filters start a scene as they ended another.


class GuideTask(ArrayTask):
    reuses_stages = False  # With replays as well, the network learns the recent voices and noises by heart.
    even_scenes = True

    def __init__(self, model: ArrayModel, config: TrainConfig) -> None:
        super().__init__(model, config)
        assert isinstance(model.guide, WienerGuide)
        self._guide, self.judge = model.guide, ArrayTask(model, config)
        self.min_hops = config.max_hops

    def _scene(self, clip: ArrayClip, rng: np.random.Generator) -> Scene:
        scene = super()._scene(clip, rng)
        keeps = np.full_like(scene["gain"], rng.random() < FILTER_CARRY_OVER)
        return {**scene, "next_speech": in_hops(first_speech(clip), HOP), "keeps": keeps}

    def scenes(self, split: str, first: int = 0) -> tf.data.Dataset:
        analyse, config = tf.function(self._analyse, jit_compile=True, autograph=False), self.config
        batches = super().scenes(split, first).batch(PREPARED, drop_remainder=True)
        scenes = batches.scan(zero_state(self.model.state_shapes(), PREPARED), analyse).unbatch()
        return replayed(scenes, config.replays, config.replay_scenes, config.seed)

    def _analyse(self, state: State, scenes: Signals) -> tuple[State, Signals]:
        """Spectra are brought to the talker's unit level, and kept as float16."""

        def step(inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
            beam, following = self.model.beam_step(inputs, state)
            return beam.seen, {**state, **following}

        inputs = {name: scenes[name] for name in self.input_names()}
        seen, state = scan(step, inputs, kept_state(state, scenes["keeps"][:, 0, 0] > 0))
        gain = scenes["gain"] * HOP**-0.5
        seen |= (Complex.read(seen, "parts") * gain[..., None]).named("parts")
        seen |= (self.model.transform(tf.concat([scenes["speech"], scenes["next_speech"]], -1)) * gain).named("speech")
        halves = {name: halved(value) for name, value in seen.items()}
        return state, {**halves, "floor": scenes["floor"] * tf.square(scenes["gain"])}

    def run(self, signals: Signals, state: State, hops: tf.Tensor | None = None) -> tuple[Signals, State]:
        features, sources = (tf.cast(swap_leading(signals[name]), tf.float32) for name in ("features", "sources"))
        gains, state = self._guide.decide(features, sources, state)
        return {"gains": swap_leading(tf.reshape(gains, [*features.shape[:2], *gains.shape[1:]]))}, state

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        parts, speech = (Complex.read(signals, name).map(_widened) for name in ("parts", "speech"))
        out = mixed(parts, outputs["gains"]).map(lambda part: part[:, :, 0])
        mic = parts.map(lambda part: part[:, :, 0] + part[:, :, 1])
        errors = (tf.reduce_mean((each - speech).power(), [1, 2]) for each in (out, mic))
        after, before = (tf.math.log(1 + error / (signals["floor"][:, 0, 0] + 1e-12)) for error in errors)
        wanted = speech + (mic - speech) * NOISE_KEPT
        spectral = tf.reduce_mean(compressed_cost(compressed(out), compressed(wanted), REMOVAL_WEIGHT), [1, 2])
        return after + HARM_WEIGHT * tf.nn.relu(after - before) + SPECTRAL_WEIGHT * spectral

    def state_shapes(self) -> Shapes:
        return self._guide.network_shapes()


def array_task(model: ArrayModel, config: TrainConfig) -> ArrayTask:
    return (GuideTask if model.settings.guide_full_units else ArrayTask)(model, config)


def _widened(half: tf.Tensor) -> tf.Tensor:
    return tf.cast(half, tf.float32)
