"""Training the gains above 8 kHz, behind a frozen canceller."""

from collections.abc import Mapping

import keras
import tensorflow as tf

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.simulation.fullband_scenes import FullbandScenes
from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.base import Shapes, State, zero_state
from smsaf_tf.models import band_split
from smsaf_tf.models.echo_model import EchoModel
from smsaf_tf.models.fullband import FullbandModel
from smsaf_tf.models.streaming import Signals, scan
from smsaf_tf.training.echo_task import max_delay_seconds
from smsaf_tf.training.losses import ratio_db
from smsaf_tf.training.task import PREPARED, Scene, Task, in_hops, numbered_scenes, prepared, replayed

REPLAYS, POOL = 40, 2000
ECHO_WEIGHT = 6.0  # Of a share of the echo that passes, over the same share of the talker that is lost.
AUDIBLE_WEIGHT = 1.0  # Of the same errors after compression, which asks for silence between words.


class UpperBandTask(Task):
    carry_over = 0.05

    def __init__(self, model: EchoModel, config: TrainConfig) -> None:
        super().__init__(model, config)
        if model.upper_band is None or not config.speech_dir:
            raise SmsafError("--train_only=upper_band needs --upper_units, and --speech_dir with speech at 48 kHz")
        self._fullband, self._network = FullbandModel(model), model.upper_band.network
        self._speech_dir, self._max_delay = config.speech_dir, max_delay_seconds(model)

    def scenes(self, split: str, first: int = 0) -> tf.data.Dataset:
        config, fullband = self.config, self._fullband
        seed = config.seed if split == "train" else 0
        simulated = FullbandScenes(
            self._speech_dir, config.music_dir, split, config.scene_seconds, seed, self._max_delay
        )

        def scene(number: int) -> Scene:
            return {name: in_hops(sound, band_split.HOP) for name, sound in vars(simulated(number)).items()}

        def step(inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
            signals, following = fullband.analyse(inputs, state)
            parts = tf.stack([inputs["near"], inputs["echo"]], 1)
            _, power, memory = band_split.split(parts, {"inputs": state["parts"]})
            outputs = {"features": signals["features"], "near": power[:, 0], "echo": power[:, 1]}
            return outputs, {**following, "parts": memory["inputs"]}

        def analysed(scenes: Signals) -> Signals:
            shapes = {**fullband.analysis_shapes(), "parts": band_split.split_shapes()["inputs"]}
            seen, _ = scan(step, scenes, zero_state(shapes, PREPARED))
            floor = 1e-5 * tf.reduce_mean(tf.square(scenes["mic"]), [1, 2], keepdims=True)  # Too faint to matter.
            for name in ("near", "echo"):
                seen[name] /= tf.reduce_mean(seen[name], [1, 2], keepdims=True) + floor
            return seen

        scenes = prepared(numbered_scenes(scene, first), analysed)
        return replayed(scenes, REPLAYS, POOL, config.seed) if split == "train" else scenes

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        """The powers are relative to their own means over the scene."""
        lost, passed = tf.square(1 - outputs["gains"]) * signals["near"], tf.square(outputs["gains"]) * signals["echo"]
        audible = (lost + 1e-3) ** 0.3 + (passed + 1e-6) ** 0.3
        return tf.reduce_mean(lost + ECHO_WEIGHT * passed + AUDIBLE_WEIGHT * audible, [1, 2])

    def scores(self, signals: Signals, outputs: Signals) -> dict[str, tf.Tensor]:
        parts = {name: tf.sqrt(signals[name]) for name in ("near", "echo")}
        return {f"{name}_fall_db": ratio_db(each, outputs["gains"] * each) for name, each in parts.items()}

    def variables(self) -> list[keras.Variable]:
        return self._network.trainable_variables

    def input_names(self) -> tuple[str, ...]:
        return ("features",)

    def state_shapes(self) -> Shapes:
        return {"hidden": (self._network.units,)}

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        gains, hidden = self._network.run(inputs["features"][None], state["hidden"])
        return {"gains": gains[0]}, {"hidden": hidden}
