"""The benchmark's results as Markdown and as a plot of quality against cost."""

import importlib.metadata
import itertools
import platform
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import quality
from benchmarks.contenders import AEC3, AEC3_LIVEKIT, RATE, Contender
from benchmarks.measure import BEAMFORMER_MICROPHONES, FULL_BAND_RATE, Results
from benchmarks.streams import Feed
from smsaf_tf.evaluation.report import in_folder, table, values
from smsaf_tf.evaluation.systems import MICROPHONE
from smsaf_tf.runtime.model_file import find_model

PANELS = {
    quality.ECHO_ALONE: "Echo alone",
    quality.ECHO: "Echo removed in double talk",
    quality.TALKER: "Talker kept in double talk",
}
BLUE, GREY = "#1f6fb2", "#6b7078"


def markdown(results: Results, audio: str, folders: Sequence[str] = ()) -> str:
    """`audio` says what was played. Each of `folders` also gets a table of its own."""
    scored = _scored(results)
    first, *other_models = ours = [contender.name for contender in scored if contender.ours]
    aec3s = [contender.name for contender in scored if contender.source in (AEC3, AEC3_LIVEKIT)]
    pairs = [*((name, first) for name in other_models), *itertools.product(ours, aec3s)]
    packages = ["ai-edge-litert", "pywebrtc-audio", *["livekit"] * (AEC3_LIVEKIT in aec3s)]
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    parts = [
        f"Measured on {audio}; one thread of {_processor()}, Python {platform.python_version()}, {versions}.",
        "### Quality",
        quality.scores_table(results.scores, [*(contender.name for contender in scored), MICROPHONE.name]),
        "### Differences, paired by recording",
        quality.differences_table(results.scores, pairs),
    ]
    for folder in folders:
        parts += [f"### Quality on `{folder}`", quality.scores_table(in_folder(results.scores, folder), ours + aec3s)]
    parts += [
        "### CPU time",
        _cpu_table(results),
        "### Hops, latency and footprint",
        _cost_table(results),
        f"### `smsaf cancel` with `{first}`, start-up included",
        table(
            ["call", "wall time", "CPU time", "peak memory"],
            (
                [f"{seconds} s", f"{usage.wall_s:.2f} s", f"{usage.cpu_s:.2f} s", f"{usage.peak_mb:.0f} MB"]
                for seconds, usage in results.files.items()
            ),
        ),
    ]
    if results.beamformers:
        rows = ([name, f"{factor:.4f}"] for name, factor in results.beamformers.items())
        title = f"### Beamformers, with {BEAMFORMER_MICROPHONES} microphones or as many as they take"
        parts += [title, table(["model", "real-time factor"], rows)]
    return "\n\n".join(parts)


def _scored(results: Results) -> list[Contender]:
    names = {result.system for result in results.scores}
    return [contender for contender in results.costs if contender.name in names]


def _cpu_table(results: Results) -> str:
    rates, order = (RATE, FULL_BAND_RATE), list(results.costs)
    rows: dict[str, list[str]] = {}
    for feed in sorted(results.real_time_factors, key=lambda feed: order.index(feed.contender)):
        name = feed.contender.name + ", C library" * bool(feed.c_timer) + ", int16" * feed.int16
        column = 2 * rates.index(feed.rate)
        cells = f"{results.ratio(feed):.2f}", f"{results.real_time_factors[feed]:.4f}"
        rows.setdefault(name, [""] * 2 * len(rates))[column : column + 2] = cells
    headings = [heading for rate in rates for heading in (f"{rate // 1000} kHz: CPU ÷ AEC3's", "real-time factor")]
    return table(["canceller", *headings], ([name, *cells] for name, cells in rows.items()))


def _cost_table(results: Results) -> str:
    heading = ["canceller", "hop", "median", "99th pct.", "99th in silence", "latency", "start-up", "memory", "file"]
    rows = []
    for contender, cost in results.costs.items():
        times = [*np.percentile(cost.call_hops_s, [50, 99]), np.percentile(cost.silent_hops_s, 99)]
        rows.append(
            [
                contender.name,
                f"{1000 * cost.hop / RATE:g} ms",
                *(f"{1e6 * seconds:.0f} µs" for seconds in times),
                f"{1000 * cost.latency / RATE:.0f} ms",
                f"{cost.process.wall_s:.2f} s",
                f"{cost.process.peak_mb:.0f} MB",
                f"{find_model(contender.source).stat().st_size / 1e6:.2f} MB" if contender.ours else "",
            ]
        )
    return table(heading, rows)


def plot(results: Results, path: Path) -> None:
    def mean(name: str, kind: str, metric: str) -> float:
        return float(np.mean(values((r for r in quality.of_kind(results.scores, kind) if r.system == name), metric)))

    figure, scored = Figure(figsize=(13, 4), layout="constrained"), _scored(results)
    ratios = [results.ratio(Feed(contender)) for contender in scored]
    titles = {key: title for key, title in PANELS.items() if quality.of_kind(results.scores, key[0])}
    for axes, (key, title) in zip(figure.subplots(1, len(titles), sharey=True), titles.items(), strict=True):
        untouched = mean(MICROPHONE.name, *key)
        axes.axhline(untouched, color=GREY, linewidth=0.8, linestyle="--")
        axes.annotate("microphone", (0, untouched), (3, 3), textcoords="offset points", color=GREY, fontsize=8)
        markers = itertools.cycle("sD^v")  # Rivals lie close together, so a legend names them.
        for contender, ratio in zip(scored, ratios, strict=True):
            point = ratio, mean(contender.name, *key)
            if contender.ours:
                axes.plot(*point, "o", color=BLUE, markersize=7)
                axes.annotate(contender.name, point, (0, -15), textcoords="offset points", ha="center", color=BLUE)
            else:
                axes.plot(*point, next(markers), color=GREY, markersize=7, label=contender.name)
        axes.set_title(title, loc="left")
        axes.set(xlabel="CPU time ÷ AEC3's (lower is better)", xlim=(0, 1.2 * max(ratios)))
        axes.margins(y=0.12)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("AECMOS, 1 to 5 (higher is better)")
    figure.axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(path, dpi=110)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()
