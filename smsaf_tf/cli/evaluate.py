"""Score models on recordings, on simulated scenes, or under the conditions of real devices."""

import functools
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from absl import flags as absl_flags

from smsaf_tf.atomic import make_folder, replacing
from smsaf_tf.data.clips import SAMPLE_RATE, Clip
from smsaf_tf.data.simulation.scene_config import SceneConfig
from smsaf_tf.errors import SmsafError

if TYPE_CHECKING:
    from smsaf_tf.data.corpora.recordings import Recording
    from smsaf_tf.evaluation.systems import System
    from smsaf_tf.runtime.model_file import ModelFile

SCENES = 40


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    where: dict[str, Any] = {"flag_values": flag_values}
    absl_flags.DEFINE_list(
        "model",
        "aec",
        "Shipped models' names, .tflite files, run folders, .keras files or classical rules' .flags files, separated "
        "by commas. The first is compared with each of the others.",
        **where,
    )
    absl_flags.DEFINE_string(
        "data_dir",
        None,
        "A corpus, or recordings such as NAME_mic.wav and NAME_lpb.wav. Several folders, separated by commas, are "
        "reported together and apart. Or --speech_dir.",
        **where,
    )
    absl_flags.DEFINE_integer(
        "native_rate",
        None,
        "With --data_dir: take only the recordings made at this rate, such as 48000, and cancel them at it as well as "
        "at 16 kHz.",
        lower_bound=SAMPLE_RATE + 1,
        **where,
    )
    absl_flags.DEFINE_bool(
        "give_delay",
        False,
        "Move each reference to just before its echo, for a canceller that has no delay tracker.",
        **where,
    )
    SceneConfig.define_flags(flag_values)
    absl_flags.DEFINE_enum("split", "test", ["train", "valid", "test"], "The part of the data to use.", **where)
    absl_flags.DEFINE_integer(
        "clips",
        None,
        f"How many clips of each folder, or scenes for each condition. By default every recording, or {SCENES} scenes.",
        lower_bound=1,
        **where,
    )
    absl_flags.DEFINE_bool("conditions", False, "Run the conditions of real devices, on --speech_dir.", **where)
    absl_flags.DEFINE_string(
        "audio_dir",
        None,
        "With --conditions: the folder that holds music/, rooms/ and voices/. By default the one above --speech_dir.",
        **where,
    )
    absl_flags.DEFINE_list("only", [], "With --conditions: only those whose names hold one of these words.", **where)
    absl_flags.DEFINE_bool("long", False, "With --conditions: add ten minutes of drift and an hour's stream.", **where)
    absl_flags.DEFINE_bool("suppress", None, "Score only with, or only without, the suppressor.", **where)
    absl_flags.DEFINE_enum(
        "steering",
        None,
        ["estimated", "oracle"],
        "A beamformer's steering: estimated, or oracle, from the clean speech as in the paper. By default it is "
        "estimated by a model that has a guide, and oracle for any other.",
        **where,
    )
    absl_flags.DEFINE_bool("baselines", False, "Beside a beamformer, score delay-and-sum and a mask MVDR.", **where)
    absl_flags.DEFINE_bool("perceptual", True, "Take AECMOS, STOI and false interruptions, which are slow.", **where)
    absl_flags.DEFINE_bool("per_clip", False, "Also print each clip's scores.", **where)
    absl_flags.DEFINE_string("out_dir", None, "Where to write the tables, a CSV file and a convergence plot.", **where)


def run(flags: absl_flags.FlagValues) -> None:
    from smsaf_tf.evaluation.model_sources import open_models

    scenes = SceneConfig.from_flags(flags)
    if bool(flags.data_dir) == bool(scenes.speech_dir):
        raise absl_flags.Error("give one of --data_dir and --speech_dir")
    if flags.conditions and flags.data_dir:
        raise absl_flags.Error("--conditions needs --speech_dir")
    if (flags.only or flags.long or flags.audio_dir) and not flags.conditions:
        raise absl_flags.Error("--only, --long and --audio_dir need --conditions")
    with tempfile.TemporaryDirectory() as scratch:
        models = open_models(flags.model, Path(scratch))
        task = next(iter(models.values())).task
        if flags.native_rate and (task != "aec" or not flags.data_dir):
            raise absl_flags.Error("--native_rate needs --data_dir and an echo canceller")
        if flags.give_delay and (task != "aec" or flags.conditions or flags.native_rate):
            raise absl_flags.Error("--give_delay needs an echo canceller, and neither --conditions nor --native_rate")
        if flags.baselines and task != "gsc":
            raise absl_flags.Error("--baselines needs a beamformer")
        out = make_folder(flags.out_dir) if flags.out_dir else None
        if flags.conditions:
            text = (_echo_conditions if task == "aec" else _array_conditions)(flags, models)
        else:
            text = _score(flags, models, scenes, out)
    print(text)
    if out:
        with replacing(out / "report.md") as temporary:
            temporary.write_text(text + "\n", "utf-8")


def _systems(flags: absl_flags.FlagValues, models: dict[str, "ModelFile"]) -> list["System"]:
    from smsaf_tf.evaluation.array_systems import baseline_systems, beamformer_system
    from smsaf_tf.evaluation.native_rate import native_rate_system
    from smsaf_tf.evaluation.systems import MICROPHONE, has_suppressor, model_system

    systems = [MICROPHONE]
    for name, model in models.items():
        name = str(model.path) if name == MICROPHONE.name else name
        if model.task == "gsc":
            steering = flags.steering or ("estimated" if model.metadata["config"].get("guide_units") else "oracle")
            systems.append(beamformer_system(name + " (oracle steering)" * (steering == "oracle"), model, steering))
            continue
        choices = [True] if not has_suppressor(model) else [True, False] if flags.suppress is None else [flags.suppress]
        for suppress in choices:
            systems.append(model_system(name, model, suppress))
            if flags.native_rate:
                systems.append(native_rate_system(systems[-1].name, model, suppress, flags.native_rate))
    return systems + (baseline_systems() if flags.baselines else [])


def _recordings(flags: absl_flags.FlagValues, task: str) -> dict[str, list["Recording"]]:
    from smsaf_tf.data.simulation.sources import each_folder
    from smsaf_tf.evaluation.folders import recordings_by_folder
    from smsaf_tf.evaluation.native_rate import is_at_rate

    found = recordings_by_folder(each_folder(flags.data_dir), task, flags.split)
    for folder, recordings in found.items():
        if task == "gsc" and not (recordings := [each for each in recordings if "speech" in each.files]):
            raise SmsafError(f"no {flags.split} recording in {folder} has the clean speech to score against")
        if flags.native_rate:
            recordings = [each for each in recordings if is_at_rate(each, flags.native_rate)]
        found[folder] = recordings[: flags.clips]
    if not any(found.values()):
        raise SmsafError(f"no {flags.split} recording in {flags.data_dir} was made at {flags.native_rate} Hz")
    return found


def _score(flags: absl_flags.FlagValues, models: dict[str, "ModelFile"], scenes: SceneConfig, out: Path | None) -> str:
    from tqdm import tqdm

    from smsaf_tf.data.corpora.recordings import load
    from smsaf_tf.evaluation import report
    from smsaf_tf.evaluation.given_delay import given_delay, with_delay
    from smsaf_tf.evaluation.native_rate import load_at_both_rates
    from smsaf_tf.evaluation.scoring import score_clips

    if out:  # Before the work, in case matplotlib is missing.
        from smsaf_tf.evaluation.plots import plot_convergence
    task, systems = next(iter(models.values())).task, _systems(flags, models)
    folders = _recordings(flags, task) if flags.data_dir else {}
    recordings = [recording for found in folders.values() for recording in found]
    count = len(recordings) or flags.clips or SCENES
    read: Callable[[Recording], Clip] = load_at_both_rates if flags.native_rate else load
    clips: Iterable[Clip] = map(read, recordings) if recordings else scenes.clips(task, flags.split, count)
    if flags.give_delay:
        systems, clips = [systems[0], *map(given_delay, systems[1:])], map(with_delay, clips)
    results = score_clips(systems, tqdm(clips, total=count, unit="clip", leave=False, disable=None), flags.perceptual)
    if out:
        report.write_scores(out / "scores.csv", results)
        if not plot_convergence(out / "convergence.png", results):
            (out / "convergence.png").unlink(missing_ok=True)  # An earlier run's.
    summary = report.summary(systems, results, list(folders) if len(folders) > 1 else [])
    return f"{report.clip_table(results)}\n\n{summary}" if flags.per_clip else summary


def _echo_conditions(flags: absl_flags.FlagValues, models: dict[str, "ModelFile"]) -> str:
    from smsaf_tf.evaluation import conditions, report
    from smsaf_tf.evaluation.condition_material import Material
    from smsaf_tf.runtime.streams.canceller import EchoCanceller

    chosen = conditions.select(flags.only, flags.long)
    material = Material(flags.speech_dir, flags.split, flags.audio_dir)
    tables = []
    for name, model in models.items():
        canceller_at = functools.cache(
            functools.partial(EchoCanceller, model.path, suppress=flags.suppress is not False)
        )
        outcomes = [conditions.measure(canceller_at, c, material, flags.clips, flags.seed) for c in chosen]
        tables.append(f"{name}\n\n{report.conditions_table(outcomes)}")
    return "\n\n".join(tables)


def _array_conditions(flags: absl_flags.FlagValues, models: dict[str, "ModelFile"]) -> str:
    from smsaf_tf.evaluation import array_conditions as conditions
    from smsaf_tf.evaluation import array_echo_conditions as with_echo
    from smsaf_tf.evaluation.condition_material import Material, Unavailable
    from smsaf_tf.runtime.streams.beamformer import Beamformer

    cancelling = {name: model for name, model in models.items() if model.takes_far}
    echo_names = with_echo.NAMES if cancelling else ()
    chosen = {condition.name: condition for condition in conditions.select(flags.only, echo_names)}
    names = [*chosen, *(name for name in echo_names if conditions.is_chosen(name, flags.only))]
    material = Material(flags.speech_dir, flags.split, flags.audio_dir)
    needs = {"handset": lambda: material.phones, "speaker_music": material.music_source}
    found: dict[str, Any] = {}
    skipped = {}
    for name in filter(needs.__contains__, names):
        try:
            found[name] = needs[name]()
        except SmsafError as error:
            skipped[name] = f"{name} is skipped: {'it ' * isinstance(error, Unavailable)}{error}."
    names = [name for name in names if name not in skipped]

    data, tables = (flags.speech_dir, flags.noise_dir, flags.split), []
    if plain := [chosen[name] for name in names if name in chosen]:
        options = found.get("handset", ()), flags.baselines, flags.perceptual
        tables.append(conditions.table(conditions.measure(models, plain, *data, flags.clips, flags.seed, *options)))
    speech, noise = conditions.sources(*data)
    if programmes := {name: found.get(name, speech) for name in names if name not in chosen}:
        beamformers = {
            name + " --nosuppress" * (not suppress): Beamformer(with_echo.MICROPHONES, model.path, suppress=suppress)
            for name, model in cancelling.items()
            for suppress in ([True, False] if flags.suppress is None else [flags.suppress])
        }
        outcomes = with_echo.measure(beamformers, programmes, speech, noise, flags.clips or SCENES, flags.seed)
        tables.append(with_echo.table(outcomes))
    return "\n\n".join([*tables, *skipped.values()])
