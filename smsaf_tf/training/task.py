"""What the trainer asks of a task."""

import collections
import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from smsaf_tf.config import OWN_RECIPE, TrainConfig
from smsaf_tf.data.corpora.corpus_clips import CorpusClips
from smsaf_tf.data.simulation.recipes import recipe_scenes
from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.base import Shapes, State
from smsaf_tf.models.streaming import Signals, StreamingModel, scan

Scene = dict[str, np.ndarray]  # Float32 signals `[hops, ...]`: the model's inputs and the loss's targets.
PREPARED = 4  # Scenes that go through a frozen filter together.


class Task:
    """Joins a model to its data and its loss.

    Attributes:
        carry_over: The chance that a stream keeps its state into its next scene. That teaches a model to recover from
            anything, and to run for longer than a scene lasts.
        judge: The task that validates the model: by default this one.
        share_of_hop: Of the model's work in a hop, what a hop of training does.
        even_scenes: Whether training scenes must be of one length, as they go through a filter in batches.
    """

    carry_over = 0.0
    share_of_hop = 1.0
    even_scenes = False

    def __init__(self, model: StreamingModel, config: TrainConfig) -> None:
        self.model = model
        self.config = config
        self.min_hops = config.min_hops
        self.judge = self
        if config.loss_floor and config.loss == "spectral":
            raise SmsafError("--loss_floor is for the paper's losses; --loss=spectral has floors of its own")
        if config.feedback_gradient:
            model.adaptive.rule.feedback = True

    def clips(self, split: str) -> Callable[[int], Any]:
        """Gives the task's kind of clip by its number: recorded with `data_dir`, and otherwise simulated."""
        config = self.config
        if config.data_dir:
            return CorpusClips(config, self.model.settings.task, split, self.even_scenes)
        if not config.speech_dir:
            raise SmsafError("--speech_dir or --data_dir is required")
        seed = config.seed if split == "train" else 0  # Every run is validated on the same scenes.
        if config.recipe != OWN_RECIPE:
            return recipe_scenes(config, self.model.settings.task, split, seed, self.model.settings.microphones)
        return self.simulated(config.speech_dir, split, seed)

    def simulated(self, speech_dir: str, split: str, seed: int) -> Callable[[int], Any]:
        raise NotImplementedError

    def scenes(self, split: str, first: int = 0) -> tf.data.Dataset:
        """Endless scenes of "train" or "valid", from number `first`. Validation scenes are all of one length."""
        raise NotImplementedError

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        """`[batch]`, for one stretch. Signals and outputs are `[batch, hops, ...]`, and zero after its end."""
        raise NotImplementedError

    def scores(self, signals: Signals, outputs: Signals) -> dict[str, tf.Tensor]:
        """Figures to log, each `[batch]`, for whole validation scenes; NaN where one does not apply."""
        return {}

    def variables(self) -> list[keras.Variable]:
        return self.model.trainable_variables

    def input_names(self) -> tuple[str, ...]:
        return tuple(self.model.input_shapes())

    def state_shapes(self) -> Shapes:
        return self.model.state_shapes()

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        return self.model.step(inputs, state)

    def run(self, signals: Signals, state: State, hops: tf.Tensor | None = None) -> tuple[Signals, State]:
        """`step` along `[batch, hops, ...]` signals: all of them, or the first `hops`."""
        return scan(self.step, {name: signals[name] for name in self.input_names()}, state, hops)


def numbered_scenes(make: Callable[[int], Scene], first: int) -> tf.data.Dataset:
    """Scenes `first`, `first + 1` and so on, made in parallel and ahead of need."""
    example = make(first)

    def scene(number: tf.Tensor) -> Signals:
        arrays = tf.numpy_function(lambda n: list(make(int(n)).values()), [number], [tf.float32] * len(example))
        return {
            name: tf.ensure_shape(array, [None, *value.shape[1:]])
            for (name, value), array in zip(example.items(), arrays, strict=True)
        }

    return tf.data.Dataset.range(first, 2**62).map(scene, num_parallel_calls=2).prefetch(8)


def prepared(scenes: tf.data.Dataset, prepare: Callable[[Signals], Signals]) -> tf.data.Dataset:
    """Runs the frozen parts of a model in the data pipeline: `prepare` is compiled, and takes `PREPARED` scenes."""
    compiled = tf.function(prepare, jit_compile=True, autograph=False)
    return scenes.batch(PREPARED, drop_remainder=True).map(compiled).unbatch()


def halved(signal: tf.Tensor) -> tf.Tensor:
    """As float16, in which twice as many scenes can be kept for replay."""
    return tf.cast(tf.clip_by_value(signal, -6e4, 6e4), tf.float16)


def replayed(scenes: tf.data.Dataset, times: int, pool: int, seed: int) -> tf.data.Dataset:
    """Draws at random from the latest `pool` scenes, and takes a new one every so many `times`.

    The pool fills as training goes, so nothing waits for it; until it holds a few dozen, each scene is used once.
    """

    def draw() -> Iterator[Signals]:
        rng, kept = np.random.default_rng(seed), collections.deque[Signals](maxlen=pool)
        for scene in scenes.as_numpy_iterator():
            kept.append(scene)
            yield scene
            for _ in range(min(times - 1, len(kept) // 16)):
                yield kept[rng.integers(len(kept))]

    return tf.data.Dataset.from_generator(draw, output_signature=scenes.element_spec)


@contextlib.contextmanager
def scene_errors() -> Iterator[None]:
    """Recovers a `SmsafError` that was raised inside `tf.data`, which passes on only its text."""
    try:
        yield
    except tf.errors.OpError as error:
        if found := re.search(r"SmsafError: (.+)", error.message):
            raise SmsafError(found[1]) from error
        raise


def in_hops(signal: np.ndarray, hop: int, delay: int = 0) -> np.ndarray:
    """`[samples]` -> `[hops, hop]`, so many samples late."""
    return np.pad(signal, (delay, 0))[: len(signal) // hop * hop].reshape(-1, hop).astype(np.float32)
