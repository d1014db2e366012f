"""The benchmark's results as Markdown and as a plot of quality against cost."""

import importlib.metadata
import itertools
import platform
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.contenders import RATE, Contender
from benchmarks.measure import BEAMFORMER_MICROPHONES, Results
from benchmarks.streams import Feed
from smsaf_tf.evaluation.report import table
from smsaf_tf.evaluation.systems import MICROPHONE
from smsaf_tf.runtime.model_file import find_model

ECHO, TALKER = ("double", "aecmos_echo"), ("double", "aecmos_deg")
QUALITY_COLUMNS = {
    ECHO: ("double talk: echo", 2),
    TALKER: ("double talk: talker", 2),
    ("far", "erle"): ("echo alone: ERLE, dB", 1),
    ("near", "aecmos_deg"): ("talker alone", 2),
}
BLUE, GREY = "#1f6fb2", "#6b7078"


def markdown(results: Results, audio: str) -> str:
    """`audio` says what was played."""
    first = next(iter(results.costs)).name
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("ai-edge-litert", "livekit"))
    parts = [
        f"Measured on {audio}; one thread of {_processor()}, Python {platform.python_version()}, {versions}.",
        "### Quality and CPU time",
        _quality_table(results),
        "### Hops, latency and footprint",
        _cost_table(results),
        "### Other sample types and rates",
        _forms_table(results),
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
        parts += [f"### Beamformer, {BEAMFORMER_MICROPHONES} microphones", table(["model", "real-time factor"], rows)]
    return "\n\n".join(parts)


def _cpu_cells(results: Results, feed: Feed) -> list[str]:
    return [f"{results.ratio(feed):.2f}", f"{results.real_time_factors[feed]:.4f}"]


def _quality_table(results: Results) -> str:
    columns = {key: column for key, column in QUALITY_COLUMNS.items() if key in results.quality[MICROPHONE.name]}

    def scores(name: str) -> list[str]:
        found = results.quality.get(name)
        return [f"{found[key]:.{decimals}f}" if found else "" for key, (_, decimals) in columns.items()]

    rows = [[c.name, *_cpu_cells(results, Feed(c)), *scores(c.name)] for c in results.costs]
    heading = ["canceller", "CPU ÷ AEC3's", "real-time factor", *(title for title, _ in columns.values())]
    return table(heading, [*rows, [MICROPHONE.name, "", "", *scores(MICROPHONE.name)]])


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


def _forms_table(results: Results) -> str:
    rows = (
        [feed.contender.name, f"{feed.rate // 1000} kHz {'int16' if feed.int16 else feed.contender.dtype}"]
        + _cpu_cells(results, feed)
        for feed in results.real_time_factors
        if feed != Feed(feed.contender)
    )
    return table(["canceller", "input", "CPU ÷ AEC3's", "real-time factor"], rows)


def plot(results: Results, path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    scored: list[Contender] = [contender for contender in results.costs if contender.name in results.quality]
    ratios = [results.ratio(Feed(contender)) for contender in scored]
    titles = {ECHO: "Echo removed in double talk", TALKER: "Talker kept in double talk"}
    for axes, (key, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        untouched = results.quality[MICROPHONE.name][key]
        axes.axhline(untouched, color=GREY, linewidth=0.8, linestyle="--")
        axes.annotate("microphone", (0, untouched), (3, 3), textcoords="offset points", color=GREY, fontsize=8)
        markers = itertools.cycle("s^v")  # Rivals lie close together, so a legend names them.
        for contender, ratio in zip(scored, ratios, strict=True):
            point = ratio, results.quality[contender.name][key]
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
    figure.axes[1].legend(loc="lower left", frameon=False)
    figure.savefig(path, dpi=110)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()
