"""Chooses the task that trains an echo canceller."""

from collections.abc import Callable

from smsaf_tf.config import TrainConfig
from smsaf_tf.models.echo_model import EchoModel
from smsaf_tf.training.echo_task import EchoTask, SuppressorTask
from smsaf_tf.training.envelope_task import EnvelopeTask, JointTask
from smsaf_tf.training.task import Task
from smsaf_tf.training.tracker_task import TrackerTask
from smsaf_tf.training.upper_band_task import UpperBandTask

PARTS: dict[str, Callable[[EchoModel, TrainConfig], Task]] = {"tracker": TrackerTask, "upper_band": UpperBandTask}


def echo_task(model: EchoModel, config: TrainConfig) -> Task:
    if config.train_only:
        return PARTS[config.train_only](model, config)
    if model.settings.suppressor_band_units:
        return (EnvelopeTask if config.freeze_filter else JointTask)(model, config)
    return (SuppressorTask if config.freeze_filter else EchoTask)(model, config)
