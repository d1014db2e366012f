"""Score models on recordings, on simulated scenes, or under the conditions of real devices."""

from pathlib import Path
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from smsaf_tf.errors import SmsafError

if TYPE_CHECKING:
    from smsaf_tf.runtime.model_file import ModelFile


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    where = {"flag_values": flag_values}
    absl_flags.DEFINE_list("model", "aec", "Shipped models' names or .tflite files, separated by commas.", **where)
    absl_flags.DEFINE_string(
        "data_dir", None, "Recordings, such as NAME_mic.wav and NAME_lpb.wav, or a corpus.", **where
    )
    absl_flags.DEFINE_string("speech_dir", None, "A folder of speech, from which scenes are simulated.", **where)
    absl_flags.DEFINE_enum("split", "test", ["train", "valid", "test"], "The part of the data to use.", **where)
    absl_flags.DEFINE_integer("clips", None, "How many clips, or scenes for each condition.", lower_bound=1, **where)
    absl_flags.DEFINE_integer("seed", 0, "Chooses the simulated scenes.", lower_bound=0, **where)
    absl_flags.DEFINE_bool("conditions", False, "Run the conditions of real devices, on --speech_dir.", **where)
    absl_flags.DEFINE_list("only", [], "With --conditions: only those whose names hold one of these words.", **where)
    absl_flags.DEFINE_bool("long", False, "With --conditions: add ten minutes of drift and an hour's stream.", **where)
    absl_flags.DEFINE_bool("suppress", None, "Score only with, or only without, the suppressor.", **where)
    absl_flags.DEFINE_bool("perceptual", True, "Take AECMOS and STOI, which are slow.", **where)
    absl_flags.DEFINE_bool("per_clip", False, "Also print each clip's scores.", **where)
    absl_flags.DEFINE_string("out_dir", None, "Where to write the tables, a CSV file and a convergence plot.", **where)


def run(flags: absl_flags.FlagValues) -> None:
    from smsaf_tf.runtime.model_file import load_model

    models = {Path(name).stem: load_model(name, "aec") for name in flags.model}
    print(_conditions(flags, models) if flags.conditions else _clips(flags, models))


def _clips(flags: absl_flags.FlagValues, models: dict[str, "ModelFile"]) -> str:
    from smsaf_tf.data.corpora import find_recordings
    from smsaf_tf.data.recordings import load
    from smsaf_tf.evaluation import report
    from smsaf_tf.evaluation.scoring import score_clips
    from smsaf_tf.evaluation.systems import MICROPHONE, has_suppressor, model_system

    if not flags.data_dir:
        raise SmsafError("give --data_dir")
    systems = [MICROPHONE]
    for name, model in models.items():
        choices = [True] if not has_suppressor(model) else [True, False] if flags.suppress is None else [flags.suppress]
        systems += [model_system(name, model, suppress) for suppress in choices]
    clips = map(load, find_recordings(flags.data_dir, "aec", flags.split)[: flags.clips])
    results = score_clips(systems, clips, flags.perceptual)
    return "\n\n".join([*([report.clip_table(results)] if flags.per_clip else []), report.summary(systems, results)])


def _conditions(flags: absl_flags.FlagValues, models: dict[str, "ModelFile"]) -> str:
    from smsaf_tf.evaluation import conditions, report
    from smsaf_tf.runtime.canceller import EchoCanceller

    if not flags.speech_dir:
        raise SmsafError("--conditions needs --speech_dir")
    utterances = conditions.read_utterances(flags.speech_dir, flags.split)
    chosen = conditions.select(flags.only, flags.long)
    tables = []
    for name, model in models.items():
        canceller = EchoCanceller(model.path, suppress=flags.suppress is not False)
        outcomes = [conditions.measure(canceller, c, utterances, flags.clips, flags.seed) for c in chosen]
        tables.append(f"{name}\n\n{report.conditions_table(outcomes)}")
    return "\n\n".join(tables)
