"""Takes every measurement of the benchmark, the timed ones before any scoring library has started threads."""

import dataclasses
import functools
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import processes, streams
from benchmarks.contenders import AEC3, RATE, Contender
from benchmarks.streams import Feed
from smsaf_tf.data.clips import EchoClip
from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation.scoring import Result, score_clips
from smsaf_tf.evaluation.systems import MICROPHONE, System
from smsaf_tf.runtime.model_file import ModelFile

FULL_BAND_RATE = 48000
BEAMFORMER_MICROPHONES = 6


@dataclasses.dataclass(frozen=True)
class Effort:
    rounds: int = 3
    timed_s: int = 45  # Of the calls, for CPU time. All of them are scored.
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
    scores: list[Result]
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
    c_timer: Path | None = None,
) -> Results:
    """`scored` starts with a model of ours, which is measured in more forms, and holds AEC3."""
    contenders, first = [*scored, *cost_only], scored[0]
    _say("CPU time")
    timed = _timed_clips(clips, effort.timed_s)
    feeds = [Feed(contender, rate) for contender in contenders for rate in _rates(contender, cost_only)]
    if c_timer:
        feeds += _working([dataclasses.replace(feed, c_timer=c_timer) for feed in feeds if feed.contender.ours])
    factors = streams.real_time_factors([*feeds, Feed(first, int16=True)], timed, effort.rounds)
    _say("single hops, start-up and memory")
    costs = {
        contender: Cost(
            streams.hop_size(contender),
            *streams.hop_seconds(contender, timed, effort.silence_s),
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
        model.path.stem: streams.beamformer_real_time_factor(
            str(model.path), min(BEAMFORMER_MICROPHONES, model.metadata["config"]["microphones"]), effort.rounds
        )
        for model in beamformers
    }
    _say("quality")
    systems = [System(c.name, functools.partial(streams.aligned_output, c, costs[c].latency)) for c in scored]
    return Results(factors, costs, score_clips([*systems, MICROPHONE], clips), files, beamformer_factors)


def _rates(contender: Contender, cost_only: Sequence[Contender]) -> list[int]:
    both = contender.source == AEC3 or (contender.ours and contender not in cost_only)
    return [RATE, FULL_BAND_RATE] if both else [RATE]


def _timed_clips(clips: Sequence[EchoClip], seconds: int) -> list[EchoClip]:
    """Calls in double talk, spread evenly over the set, that last about so long together."""
    doubles = [clip for clip in clips if clip.talk == "double"]
    step = max(1, round(sum(len(clip.mic) for clip in doubles) / (seconds * RATE)))
    return doubles[::step]


def _working(feeds: Sequence[Feed]) -> list[Feed]:
    """Those that the C library runs. A model that it refuses should not cost the other results."""
    working, silence = [], np.zeros(RATE // 10, np.float32)
    for feed in feeds:
        try:
            feed.run(silence, silence)
            working.append(feed)
        except SmsafError as error:
            print(f"The C library is left out: {error}", file=sys.stderr)
    return working


def _say(what: str) -> None:
    print(f"Measuring {what}...", file=sys.stderr)
