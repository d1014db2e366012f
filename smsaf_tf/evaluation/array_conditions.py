"""What a beamformer has to survive, and how well it must do."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from smsaf_tf.data.simulation.array_noises import Draw, coloured_noise
from smsaf_tf.data.simulation.sources import Source
from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation import metrics, report
from smsaf_tf.evaluation.array_baselines import BASELINES
from smsaf_tf.evaluation.array_trials import Trial, Trials
from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.runtime.model_file import ModelFile
from smsaf_tf.runtime.streams.beamformer import Beamformer

SCENES = 40
LEVEL_SLACK_DB = 3.0


@dataclasses.dataclass(frozen=True)
class Outcome:
    """One model under one condition. Scores are in dB, one for each scene; NaN where the output was not finite."""

    model: str
    condition: "Condition"
    si_sdr: list[float] = dataclasses.field(default_factory=list)
    gain: list[float] = dataclasses.field(default_factory=list)  # In SI-SDR, over the first working microphone.
    level: list[float] = dataclasses.field(default_factory=list)  # The output's, over that of the talker alone.
    stoi: list[float] = dataclasses.field(default_factory=list)  # Empty unless it was asked for.

    @property
    def met(self) -> bool:
        return self.condition.target is None or bool(self.condition.target.met(self))


@dataclasses.dataclass(frozen=True)
class Target:
    words: str
    met: Callable[[Outcome], bool | np.bool_]


@dataclasses.dataclass(frozen=True)
class Condition:
    name: str
    trial: Callable[[Trials], Trial]
    target: Target | None = None
    over: Callable[[Trials], Trial] | None = None  # The gain is over the same model on this, not over a microphone.


def _mean_gain(least_db: float) -> Target:
    return Target(f"mean gain {least_db:g}", lambda outcome: np.mean(outcome.gain) >= least_db)


def _worst_gain(least_db: float) -> Target:
    return Target(f"worst gain {least_db:g}", lambda outcome: np.min(outcome.gain) >= least_db)


_NO_WORSE = _worst_gain(0)
_LEVEL_KEPT = Target(f"level ±{LEVEL_SLACK_DB:g}", lambda outcome: np.abs(outcome.level).max() <= LEVEL_SLACK_DB)

CONDITIONS = (
    Condition("2_microphones", lambda trials: trials.plain(2), _mean_gain(6)),
    Condition("4_microphones", lambda trials: trials.plain(4), _mean_gain(5)),
    Condition("6_microphones", Trials.plain, _mean_gain(9)),
    Condition("8_microphones", lambda trials: trials.plain(8), _mean_gain(9)),
    Condition("8_over_2", lambda trials: trials.plain(8), _mean_gain(3), over=lambda trials: trials.plain(2)),
    Condition("handset", Trials.phone, _mean_gain(4)),
    Condition("snr_10db", lambda trials: trials.plain(snr_db=10)),
    Condition("snr_20db", lambda trials: trials.plain(snr_db=20), _mean_gain(2)),
    Condition("snr_-5_to_20db", Trials.any_snr, _worst_gain(-1)),
    Condition("level_-60dbfs", lambda trials: trials.scaled(-60)),
    Condition("quiet_hall", Trials.hall, _LEVEL_KEPT),
    Condition("dead_channel", lambda trials: trials.dead(2), _NO_WORSE),
    Condition("dead_first", lambda trials: trials.dead(0), _NO_WORSE),
    Condition("dead_first_hissing", lambda trials: trials.dead(0, hiss=1e-4), _NO_WORSE),
    Condition("first_dies", Trials.dying, _NO_WORSE),
    Condition("duplicated_channel", lambda trials: trials.duplicated(1), _NO_WORSE),
    Condition("duplicated_all", lambda trials: trials.duplicated(5), _NO_WORSE),
    Condition("clipping_channel", lambda trials: trials.clipping(2, 0.3), _NO_WORSE),
    Condition("clipping_first", lambda trials: trials.clipping(0, 0.05), _NO_WORSE),
    Condition("offset", Trials.offset, _NO_WORSE),
    Condition("digital_silence", Trials.muted, _NO_WORSE),
    Condition("after_a_burst", Trials.slammed),
    Condition("narrowband", Trials.narrowband),
    Condition("azimuth", Trials.aimed),
    Condition("rival_talker", lambda trials: trials.rival(told=False)),
    Condition("rival_talker_azimuth", lambda trials: trials.rival(told=True)),
)


def select(words: Sequence[str] = (), others: Sequence[str] = ()) -> list[Condition]:
    """The conditions whose names hold one of `words`; without words, all. A word may also fit one of `others`."""
    names = [*(condition.name for condition in CONDITIONS), *others]
    for word in words:
        if not any(word in name for name in names):
            raise SmsafError(f"no condition is called {word!r}; they are {', '.join(names)}")
    return [condition for condition in CONDITIONS if is_chosen(condition.name, words)]


def is_chosen(name: str, words: Sequence[str]) -> bool:
    return not words or any(word in name for word in words)


def sources(
    speech_dir: str | os.PathLike[str], noise_dir: str | os.PathLike[str] | None, split: str
) -> tuple[Draw, Draw]:
    return Source(speech_dir, split), Source(noise_dir, split) if noise_dir else coloured_noise


def measure(
    models: Mapping[str, ModelFile],
    conditions: Sequence[Condition],
    speech_dir: str | os.PathLike[str],
    noise_dir: str | os.PathLike[str] | None,
    split: str = "test",
    scenes: int | None = None,
    seed: int = 0,
    phones: Sequence[np.ndarray] = (),
    baselines: bool = False,
    stoi: bool = False,
) -> list[Outcome]:
    """Scores whole scenes, each from a cold start. Every model and condition gets the same rooms and talkers.

    Args:
        phones: Measured responses, each `[2, taps]`, which the condition "handset" needs.
    """
    speech, noise = sources(speech_dir, noise_dir, split)
    beamformer = functools.cache(lambda name, microphones: Beamformer(microphones, models[name].path))

    def run(name: str, trial: Trial) -> np.ndarray:
        if name not in models:
            return BASELINES[name](trial.mics)[-len(trial.speech) :]
        return beamform_live(beamformer(name, len(trial.mics)), trial.mics, trial.steering)[-len(trial.speech) :]

    names = [*models, *(name for name in BASELINES if baselines and name not in models)]
    outcomes = {(name, condition): Outcome(name, condition) for condition in conditions for name in names}
    for number in range(scenes or SCENES):
        trials = Trials(speech, noise, seed, number, phones)
        for condition in conditions:
            trial, other = condition.trial(trials), condition.over(trials) if condition.over else None
            for name in names:
                if other:
                    before = metrics.si_sdr(other.speech, run(name, other))
                else:
                    before = metrics.si_sdr(trial.speech, trial.mics[0] if trial.working is None else trial.working)
                _score(outcomes[name, condition], trial.speech, run(name, trial), before, stoi)
    return list(outcomes.values())


def _score(outcome: Outcome, speech: np.ndarray, out: np.ndarray, before: float, stoi: bool) -> None:
    finite = np.isfinite(out).all()
    outcome.si_sdr.append(metrics.si_sdr(speech, out) if finite else math.nan)
    outcome.gain.append(outcome.si_sdr[-1] - before)
    outcome.level.append(float(metrics.ratio_db(out @ out, speech @ speech)) if finite else math.nan)
    if stoi:
        outcome.stoi.append(metrics.stoi(speech, out) if finite else math.nan)


def table(outcomes: Sequence[Outcome]) -> str:
    """A Markdown table for each model."""

    def row(outcome: Outcome) -> list[str]:
        target = outcome.condition.target
        return [
            outcome.condition.name,
            f"{np.mean(outcome.si_sdr):.1f}",
            report.interval(outcome.gain, sign="+") or "nan",
            f"{np.min(outcome.gain):+.1f}",
            f"{np.mean(outcome.level):+.1f}",
            f"{np.min(outcome.level):+.1f}",
            *([f"{np.mean(outcome.stoi):.3f}"] if outcome.stoi else []),
            "" if target is None or outcome.model in BASELINES else target.words + " missed" * (not outcome.met),
        ]

    heading = ["dB", "SI-SDR", "gain", "worst", "level", "lowest", *["STOI"] * any(o.stoi for o in outcomes), "target"]
    return "\n\n".join(
        f"{name}\n\n{report.table(heading, (row(outcome) for outcome in outcomes if outcome.model == name))}"
        for name in dict.fromkeys(outcome.model for outcome in outcomes)
    )
