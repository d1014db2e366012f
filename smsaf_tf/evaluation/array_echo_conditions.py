"""What a beamformer that cancels echo must do in a smart speaker, beside the shipped canceller on one microphone."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.simulation.array_noises import Draw
from smsaf_tf.data.simulation.array_speakers import SpeakerScene, speaker_scene
from smsaf_tf.evaluation import metrics, report
from smsaf_tf.evaluation.live import beamform_live, cancel_live
from smsaf_tf.runtime.streams.beamformer import Beamformer
from smsaf_tf.runtime.streams.canceller import EchoCanceller

NAMES = ("speaker_speech", "speaker_music")  # By what the loudspeaker plays.
MICROPHONES = 4
SETTLED, TALKER_FROM, SAMPLES = (seconds * SAMPLE_RATE for seconds in (2, 5, 10))
LEAST_ERLE_DB, LEAST_STOI_GAIN = 30.0, 0.1
ONE_MICROPHONE = {"aec": True, "aec --nosuppress": False}  # The first is what STOI is compared with.
_GUARD = SAMPLE_RATE // 10  # A frame spreads the talker's first sound backward.


@dataclasses.dataclass(frozen=True)
class Outcome:
    """One system under one condition, with a score for each scene."""

    system: str
    condition: str
    erle: list[float] = dataclasses.field(default_factory=list)  # Of echo and noise, from `SETTLED` to the talker.
    interruptions: list[int] = dataclasses.field(default_factory=list)  # From a cold start to the talker.
    stoi: list[float] = dataclasses.field(default_factory=list)
    stoi_gain: list[float] = dataclasses.field(default_factory=list)

    def missed(self) -> list[str]:
        met = {
            "ERLE": np.mean(self.erle) >= LEAST_ERLE_DB,
            "interruptions": not any(self.interruptions),
            "STOI": np.mean(self.stoi_gain) >= LEAST_STOI_GAIN,
        }
        return [name for name, is_met in met.items() if not is_met]


def scene(programme: Draw, speech: Draw, noise: Draw, seed: int, number: int) -> SpeakerScene:
    """In every second one the loudspeaker distorts."""
    rng = np.random.default_rng([seed, number, 5])
    return speaker_scene(rng, programme, speech, noise, SAMPLES, TALKER_FROM, MICROPHONES, distorting=number % 2 == 1)


def measure(
    beamformers: Mapping[str, Beamformer],
    programmes: Mapping[str, Draw],
    speech: Draw,
    noise: Draw,
    scenes: int,
    seed: int,
) -> list[Outcome]:
    """The `beamformers` take `MICROPHONES`. `programmes` is what the loudspeaker plays, by the condition's name."""
    cancellers = {name: EchoCanceller(suppress=suppress) for name, suppress in ONE_MICROPHONE.items()}
    outcomes = []
    for condition, programme in programmes.items():
        rows = [Outcome(name, condition) for name in (*cancellers, *beamformers)]
        for number in range(scenes):
            played = scene(programme, speech, noise, seed, number)
            mics = played.echo + played.speech + played.noise
            outs = [cancel_live(canceller, mics[0], played.far) for canceller in cancellers.values()]
            outs += [beamform_live(beamformer, mics, far=played.far) for beamformer in beamformers.values()]
            for row, out in zip(rows, outs, strict=True):
                alone = slice(SETTLED, TALKER_FROM - _GUARD)
                row.erle.append(metrics.erle(mics[0, alone], out[alone]))
                row.interruptions.append(metrics.interruptions(out[: alone.stop]))
                row.stoi.append(metrics.stoi(played.speech[0, TALKER_FROM:], out[TALKER_FROM:]))
                row.stoi_gain.append(row.stoi[-1] - rows[0].stoi[-1])
        outcomes += rows
    return outcomes


def table(outcomes: Sequence[Outcome]) -> str:
    """Markdown. Beside each mean is the worst scene, in brackets."""

    def row(outcome: Outcome) -> list[str]:
        is_baseline = outcome.system in ONE_MICROPHONE
        return [
            f"{outcome.condition}: {outcome.system}",
            f"{report.interval(outcome.erle)} ({np.min(outcome.erle):.1f})",
            f"{np.count_nonzero(outcome.interruptions)} of {len(outcome.interruptions)}",
            f"{np.mean(outcome.stoi):.3f} ({np.min(outcome.stoi):.3f})",
            "" if is_baseline else f"{report.interval(outcome.stoi_gain, 3, '+')} ({np.min(outcome.stoi_gain):+.3f})",
            "" if is_baseline else ", ".join(outcome.missed()) or "none",
        ]

    heading = ["mean (worst)", "ERLE", "interrupted", "STOI", "STOI over aec", "targets missed"]
    return report.table(heading, map(row, outcomes))
