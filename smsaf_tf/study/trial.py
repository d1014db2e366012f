"""One row of the study: train or tune it, export it, and score the exported file."""

from collections.abc import Sequence
from pathlib import Path

import keras

from smsaf_tf.atomic import make_folder
from smsaf_tf.data.clips import Clip
from smsaf_tf.evaluation.scoring import score_clips
from smsaf_tf.evaluation.systems import model_system
from smsaf_tf.flagfiles import write_flagfile
from smsaf_tf.models import ModelConfig, StreamingModel, build_model, storage
from smsaf_tf.runtime.model_file import load_model
from smsaf_tf.study.folder import Finding
from smsaf_tf.study.plan import Entry, StudyConfig
from smsaf_tf.tflite.export import export
from smsaf_tf.training.run_folder import RunFolder
from smsaf_tf.training.trainer import train
from smsaf_tf.training.tuning import tune


def run_entry(entry: Entry, config: StudyConfig, folder: Path, clips: Sequence[Clip]) -> Finding:
    exported = folder / "model.tflite"
    if not exported.exists():
        export(_fitted(entry, config, folder), exported)
        keras.backend.clear_session()
    system = model_system(entry.name, load_model(exported))
    return Finding(entry, system.parameters or 0, system.mflops or 0, score_clips([system], clips, config.perceptual))


def _fitted(entry: Entry, config: StudyConfig, folder: Path) -> StreamingModel:
    if entry.loss:
        train(entry.model, config.training(entry.loss), RunFolder(folder))
        return storage.load_model(folder)
    tuned = tune(entry.model, config.tuning())
    settings = {"rule": entry.model.rule, "steps": entry.model.steps, **tuned.settings}
    write_flagfile(make_folder(folder) / "tuned.flags", f"{tuned.score_db:.2f} dB on the validation scenes.", settings)
    return build_model(ModelConfig.from_dict(entry.model.to_dict() | tuned.settings))
