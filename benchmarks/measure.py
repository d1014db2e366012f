"""Takes every measurement of the benchmark, the timed ones before any scoring library has started threads."""

import dataclasses
import functools
import sys
from collections.abc import Sequence

import numpy as np

from benchmarks import processes, streams
from benchmarks.contenders import AEC3, Contender
from benchmarks.streams import Feed
from smsaf_tf.data.clips import EchoClip
from smsaf_tf.evaluation.scoring import score_clips
from smsaf_tf.evaluation.systems import MICROPHONE, System
from smsaf_tf.runtime.model_file import ModelFile

FULL_BAND_RATE = 48000
BEAMFORMER_MICROPHONES = 6

Quality = dict[tuple[str, str], float]  # (who talks, metric) -> the mean over such clips


@dataclasses.dataclass(frozen=True)
class Effort:
    rounds: int = 3
    silence_s: int = 180
    file_seconds: tuple[int, ...] = (10, 60, 600)


@dataclasses.dataclass(frozen=True)
class Cost:
    hop: int
    call_hops_s: np.ndarray
    silent_hops_s: np.ndarray
    latency: int
    process: processes.Usage


@dataclasses.dataclass(frozen=True)
class Results:
    real_time_factors: dict[Feed, float]
    costs: dict[Contender, Cost]
    quality: dict[str, Quality]  # By name, the microphone first.
    files: dict[int, processes.Usage]  # `smsaf cancel` with the first model, by the call's seconds.
    beamformers: dict[str, float]  # Real-time factors by model.

    def ratio(self, feed: Feed) -> float:
        """CPU time over AEC3's at the same rate."""
        return self.real_time_factors[feed] / self.real_time_factors[Feed(Contender(AEC3), feed.rate)]


def measure(
    scored: Sequence[Contender],
    cost_only: Sequence[Contender],
    beamformers: Sequence[ModelFile],
    clips: Sequence[EchoClip],
    effort: Effort,
) -> Results:
    """`scored` starts with a model of ours, which is measured in more forms, and holds AEC3."""
    contenders, first = [*scored, *cost_only], scored[0]
    _say("CPU time")
    forms = [Feed(first, int16=True), Feed(first, FULL_BAND_RATE), Feed(Contender(AEC3), FULL_BAND_RATE)]
    factors = streams.real_time_factors([*map(Feed, contenders), *forms], clips, effort.rounds)
    _say("single hops, start-up and memory")
    costs = {
        contender: Cost(
            streams.hop_size(contender),
            *streams.hop_seconds(contender, clips, effort.silence_s),
            streams.latency(contender),
            processes.first_second(contender.source, effort.rounds),
        )
        for contender in contenders
    }
    _say("files")
    files = {
        seconds: processes.cancel_command(first.source, seconds, effort.rounds if index == 0 else 1)
        for index, seconds in enumerate(effort.file_seconds)
    }
    beamformer_factors = {
        model.path.stem: streams.beamformer_real_time_factor(str(model.path), BEAMFORMER_MICROPHONES, effort.rounds)
        for model in beamformers
    }
    _say("quality")
    systems = [System(c.name, functools.partial(streams.aligned_output, c, costs[c].latency)) for c in scored]
    return Results(factors, costs, _quality([MICROPHONE, *systems], clips), files, beamformer_factors)


def _quality(systems: Sequence[System], clips: Sequence[EchoClip]) -> dict[str, Quality]:
    scores: dict[str, dict[tuple[str, str], list[float]]] = {system.name: {} for system in systems}
    for result in score_clips(systems, clips):
        for metric, score in result.scores.items():
            scores[result.system].setdefault((result.kind, metric), []).append(score)
    return {name: {key: float(np.mean(values)) for key, values in found.items()} for name, found in scores.items()}


def _say(what: str) -> None:
    print(f"Measuring {what}...", file=sys.stderr)
