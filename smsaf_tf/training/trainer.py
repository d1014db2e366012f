"""The training loop: stretches, validation, checkpoints and logs."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from tqdm import tqdm

from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.complex_dense import count_parameters
from smsaf_tf.models import StreamingModel, build_model
from smsaf_tf.models.storage import copy_weights, load_model, save_model
from smsaf_tf.training import schedule
from smsaf_tf.training.devices import describe_devices
from smsaf_tf.training.distribute import Cluster
from smsaf_tf.training.guide_task import array_task
from smsaf_tf.training.heartbeat import heartbeat, say
from smsaf_tf.training.run_folder import RunFolder
from smsaf_tf.training.schedule import Progress
from smsaf_tf.training.slice_task import slice_task
from smsaf_tf.training.streams import Streams
from smsaf_tf.training.stretch import Learner
from smsaf_tf.training.task import Task, scene_errors
from smsaf_tf.training.tasks import echo_task
from smsaf_tf.training.validation import Validation

TASKS: dict[str, Callable[[Any, TrainConfig], Task]] = {
    "aec": echo_task,
    "gsc": array_task,
}
CHECKPOINT_SECONDS = 30
LOG_STEPS = 20
MAX_SKIPS_IN_A_ROW = 100


def train(
    model_config: ModelConfig, config: TrainConfig, folder: RunFolder, cluster: Cluster | None = None
) -> Progress:
    """Trains in `folder`, from where its last checkpoint stopped if it has one. Every worker reads the same folder."""
    cluster = cluster or Cluster()
    with cluster.watching(), scene_errors():
        return _train(model_config, config, folder, cluster)


def _train(model_config: ModelConfig, config: TrainConfig, folder: RunFolder, cluster: Cluster) -> Progress:
    resuming = folder.last_file.exists()
    machine_free = {name: value for name, value in config.to_dict().items() if not name.endswith(("_dir", "_from"))}
    if not cluster.agrees_on((model_config, machine_free, resuming)):
        raise SmsafError("the workers differ: they need the same flags, and a --run_dir that they all share")
    keras.utils.set_random_seed(config.seed)
    with cluster.strategy.scope():
        model = build_model(model_config)
        task = TASKS[model_config.task](model, config)
        if config.slice_bins:
            task = slice_task(task)
        if not task.variables():
            raise SmsafError(f"--rule={model_config.rule} has no weights to train; `smsaf tune` finds its settings")
        learner = Learner(task, cluster)
    stored = [*model.weights, *learner.optimizer.variables]
    progress = folder.restore_last(stored) if resuming else Progress()
    if resuming:
        print(f"Resuming {folder.path} from step {progress.steps}, after {progress.seconds / 60:.1f} minutes.")
    elif config.init_from:
        _initialise(model, config.init_from)
    if schedule.finished(progress, config) and progress.validated_at == progress.steps:
        print("This run has finished. Raise --max_minutes or --max_steps to train on.")
        return progress

    say(f"Device: {describe_devices(cluster.replicas)}")
    with heartbeat(lambda: "preparing the validation scenes"):  # Bad data fails here, before anything is written.
        validation, scenes = Validation(task.judge), task.scenes("train", progress.scenes)
    with folder.claimed() if cluster.is_chief else contextlib.nullcontext():
        if cluster.is_chief:
            folder.write_configs(model_config, config)
        replicas = f" on {cluster.replicas} replicas" * (cluster.replicas > 1)
        print(f"Training {count_parameters(model):,} parameters in {folder.path}{replicas}", flush=True)
        run = _Run(task, learner, validation, folder, progress, stored, cluster)
        try:
            with heartbeat(run.status):
                run.loop(scenes)
        finally:
            run.checkpoint()
    return progress


def _initialise(model: StreamingModel, source: str) -> None:
    try:
        copy_weights(load_model(source), model)
    except SmsafError as error:
        raise SmsafError(f"--init_from={source}: {error}") from error


class _Run:
    def __init__(
        self,
        task: Task,
        learner: Learner,
        validation: Validation,
        folder: RunFolder,
        progress: Progress,
        stored: list,
        cluster: Cluster,
    ) -> None:
        self._task, self._config, self._learner, self._validation = task, task.config, learner, validation
        self._folder, self._progress, self._stored, self._cluster = folder, progress, stored, cluster
        chief = cluster.is_chief
        self._writer = tf.summary.create_file_writer(str(folder.logs)) if chief else tf.summary.create_noop_writer()
        self._saved_at = -np.inf
        self._paces: list[tuple[int, float, float]] = []  # Since the last validation: frames, seconds, of them idle.
        self._recent_loss: float | None = None
        self._validating = False

    def status(self) -> str:
        progress = self._progress
        notes = [f"{schedule.share_done(progress, self._config):.0%} done"] if schedule.limited(self._config) else []
        notes += [] if self._recent_loss is None else [f"training loss {self._recent_loss:.3f}"]
        notes += ["validating"] * self._validating
        return ", ".join([f"step {progress.steps}", f"{progress.seconds / 60:.1f} min", *notes])

    def loop(self, scenes: tf.data.Dataset) -> None:
        config, progress = self._config, self._progress
        rng = np.random.default_rng([config.seed, progress.steps])
        streams = Streams(scenes.as_numpy_iterator(), config.batch_size, config.max_hops, self._task.carry_over, rng)
        first_scene, skips, losses = progress.scenes, 0, []
        with tqdm(initial=progress.steps, total=config.max_steps, unit="step", disable=None) as bar:
            while not schedule.finished(progress, config):
                started, streams.seconds_waited = time.monotonic(), 0.0
                hops = int(rng.integers(self._task.min_hops, config.max_hops + 1))
                rate = schedule.learning_rate(progress, config)
                loss = self._learner.learn(*streams.read(hops), hops, rate)
                skips = skips + 1 if loss is None else 0
                if skips >= MAX_SKIPS_IN_A_ROW:
                    raise SmsafError(f"{skips} steps in a row were not finite; try a lower --learning_rate")
                losses += [] if loss is None else [loss]
                progress.steps += 1
                progress.skipped += loss is None
                progress.frames += hops * config.batch_size
                progress.scenes = first_scene + streams.scenes_read
                self._paces.append((hops * config.batch_size, time.monotonic() - started, streams.seconds_waited))
                bar.update()
                if len(losses) >= LOG_STEPS:
                    self._recent_loss = float(np.mean(losses))
                    self._log("train", {"loss": self._recent_loss, "learning_rate": rate})
                    bar.set_postfix_str(f"loss {np.mean(losses):.3f}, {schedule.share_done(progress, config):.0%} done")
                    losses = []
                if progress.steps % config.epoch_steps == 0:
                    self._validate()
                progress.seconds += self._cluster.mean(time.monotonic() - started)
                if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
                    self.checkpoint()
        if progress.validated_at != progress.steps:
            self._validate()

    def checkpoint(self) -> None:
        if self._cluster.is_chief:
            self._folder.save_last(self._stored, self._progress)
        self._writer.flush()
        self._saved_at = time.monotonic()

    def _validate(self) -> None:
        self.checkpoint()  # Validating can take a while.
        self._validating = True
        progress, scores = self._progress, self._validation()
        self._validating = False
        best = progress.record(self._cluster.mean(scores["loss"]), self._config)
        if best and self._cluster.is_chief:
            save_model(self._task.model, self._folder.best_file)
        self.checkpoint()
        speed = {}
        if self._paces:
            frames, seconds, waited = np.sum(self._paces[1:] or self._paces, axis=0)  # The first step compiles.
            speed = {"frames_per_second": frames / seconds, "share_waiting_for_data": round(waited / seconds, 3)}
        self._log("valid", scores)
        whole_frames = progress.frames * self._task.share_of_hop
        self._log("train", {**speed, "frames": whole_frames, "minutes": progress.seconds / 60})
        figures = ", ".join(f"{name} {value:.5g}" for name, value in {**scores, **speed}.items())
        notes = f", {progress.skipped} steps skipped as not finite" * bool(progress.skipped) + " (best)" * best
        say(f"step {progress.steps}, {progress.seconds / 60:.1f} min: {figures}{notes}")
        self._paces = []

    def _log(self, group: str, values: dict[str, float]) -> None:
        with self._writer.as_default(step=self._progress.steps):
            for name, value in values.items():
                tf.summary.scalar(f"{group}/{name}", value)
