"""Results as text: Markdown tables with confidence intervals, and CSV with a row for each clip."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from smsaf_tf.atomic import replacing
from smsaf_tf.evaluation.conditions import Outcome
from smsaf_tf.evaluation.scoring import Result
from smsaf_tf.evaluation.systems import MICROPHONE, System

KINDS = {"double": "Double talk", "far": "Far end only", "near": "Near end only", "array": "Microphone array"}
METRICS = {  # The name in a CSV file -> the heading and the decimals in a table.
    "erle": ("ERLE", 1),
    "erle_seg": ("seg. ERLE", 1),
    "true_erle": ("true ERLE", 1),
    "true_erle_seg": ("seg. true ERLE", 1),
    "si_sdr": ("SI-SDR", 1),
    "sir": ("SIR", 1),
    "sar": ("SAR", 1),
    "stoi": ("STOI", 3),
    "aecmos_echo": ("AECMOS echo", 2),
    "aecmos_deg": ("AECMOS deg.", 2),
}


def mean_and_margin(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and half the width of its 95% confidence interval (Student's t), which is NaN for one value."""
    from scipy import stats

    if len(values) < 2:
        return values[0] if len(values) else math.nan, math.nan
    return float(np.mean(values)), float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


def interval(values: Sequence[float], decimals: int = 1, sign: str = "") -> str:
    mean, margin = mean_and_margin(values)
    if math.isnan(mean):
        return ""
    return f"{mean:{sign}.{decimals}f}" + ("" if math.isnan(margin) else f" ± {margin:.{decimals}f}")


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Markdown that is also aligned in a terminal: the first column to the left, the others to the right."""
    body = list(rows)
    widths = [max(3, *map(len, column)) for column in zip(heading, *body, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    return "\n".join(
        "| " + " | ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]) + " |"
        for first, *others in (heading, rule, *body)
    )


def real_time_factor(results: Sequence[Result]) -> float:
    return sum(result.cpu_seconds for result in results) / sum(result.seconds for result in results)


def summary(systems: Sequence[System], results: Sequence[Result]) -> str:
    """A table for each kind of clip, and one of cost. Later models are also compared with the first, clip by clip."""
    models = [system for system in systems if system is not MICROPHONE]
    sections = []
    for kind, title in KINDS.items():
        chosen = [result for result in results if result.kind == kind]
        names = _metrics_of(chosen)
        if not names:
            continue
        rows = [[system.name, *(_cell(chosen, name, system) for name in names)] for system in systems]
        rows += [
            [f"{models[0].name} minus {other.name}", *(_cell(chosen, name, models[0], other) for name in names)]
            for other in models[1:]
        ]
        count = len(chosen) // len(systems)
        title += f", {count} clips (mean ± 95% confidence interval)" if count > 1 else ", 1 clip"
        sections.append(f"{title}\n\n{table(['', *(METRICS[name][0] for name in names)], rows)}")
    costs = [
        [
            model.name,
            "" if model.parameters is None else f"{model.parameters:,}",
            "" if model.mflops is None else f"{model.mflops:.2f}",
            f"{real_time_factor([result for result in results if result.system == model.name]):.4f}",
        ]
        for model in models
    ]
    sections.append(f"Cost\n\n{table(['', 'parameters', 'MFLOPs a hop', 'real-time factor'], costs)}")
    return "\n\n".join(sections)


def clip_table(results: Sequence[Result]) -> str:
    names = _metrics_of(results)
    rows = [
        [result.clip, result.system, *(interval(values([result], name), METRICS[name][1]) for name in names)]
        for result in results
    ]
    return table(["", "", *(METRICS[name][0] for name in names)], rows)


def conditions_table(outcomes: Iterable[Outcome]) -> str:
    def cells(scores: Sequence[float], target: float | None, met: bool) -> list[str]:
        if target is None:
            return ["", "", ""]
        return [f"{np.mean(scores):.1f}", f"{np.min(scores):.1f}", f"{target:g}" if met else f"{target:g} missed"]

    rows = [
        [
            outcome.condition.name,
            *cells(outcome.echo_db, outcome.condition.echo_db, outcome.echo_met),
            *cells(outcome.talker_db, outcome.condition.talker_db, outcome.talker_met),
        ]
        for outcome in outcomes
    ]
    return table(["dB", "echo removed", "worst", "target", "talker SI-SDR", "worst", "target"], rows)


def values(results: Iterable[Result], metric: str) -> list[float]:
    """One metric of the clips for which it is defined."""
    return [result.scores[metric] for result in results if metric in result.scores]


def write_scores(path: Path, results: Sequence[Result]) -> None:
    names = _metrics_of(results)
    rows = (
        [result.system, result.clip, result.kind, result.seconds, result.cpu_seconds, *map(result.scores.get, names)]
        for result in results
    )
    write_csv(path, ["system", "clip", "kind", "seconds", "cpu_seconds", *names], rows)


def write_csv(path: Path, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(heading)
        writer.writerows([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in rows)


def _metrics_of(results: Sequence[Result]) -> list[str]:
    return [name for name in METRICS if any(name in result.scores for result in results)]


def _cell(results: Sequence[Result], metric: str, system: System, minus: System | None = None) -> str:
    def by_clip(which: System) -> dict[str, float]:
        return {r.clip: r.scores[metric] for r in results if r.system == which.name and metric in r.scores}

    scores, decimals = by_clip(system), METRICS[metric][1]
    if minus is None:
        return interval(list(scores.values()), decimals)
    return interval([scores[clip] - score for clip, score in by_clip(minus).items() if clip in scores], decimals, "+")
