"""Draws a call before and after, with the echo's delay and reduction over time."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime.files.trace import Trace
from smsaf_tf.runtime.streams.canceller import reduction_db

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
SMOOTHING_S = 0.25
GREY, ORANGE, BLUE = "#8a8f98", "#e08a3c", "#1f6fb2"
_WAVES = (("far", "Far end", GREY), ("mic", "Before: the microphone", ORANGE), ("out", "After", BLUE))


def check_format(path: Path) -> None:
    if path.suffix.lower()[1:] not in FORMATS:
        raise SmsafError(f"cannot tell which format to draw {path} in; end its name in .png, .svg, .pdf or .jpg")


def draw(trace: Trace, shift_s: float | None, path: Path) -> None:
    """`shift_s` is the delay given to the reference beforehand, which the plot includes; None if there is none."""
    names = ["mic", "out", "reduction"] if shift_s is None else ["far", "mic", "out", "delay", "reduction"]
    figure = Figure(figsize=(10, 1.6 * len(names)), layout="constrained")
    panels = dict(zip(names, figure.subplots(len(names), sharex=True), strict=True))
    times = (np.arange(len(trace.peaks)) + 0.5) * trace.point_s
    panels["out"].sharey(panels["mic"])
    for (name, title, colour), peaks in zip(_WAVES, np.transpose(trace.peaks), strict=True):
        if axes := panels.get(name):
            axes.fill_between(times, -peaks, peaks, color=colour, linewidth=0.4)
            axes.set_title(title, loc="left")
            axes.set_ylabel("full scale")

    if shift_s is not None:
        panels["delay"].set_title("Delay given to the far end", loc="left")
        panels["delay"].step(times, 1000 * shift_s + trace.delays_ms, color=BLUE)
        panels["delay"].set_ylabel("ms")

    width = min(max(round(SMOOTHING_S / trace.point_s), 1), len(times))
    before, after = (np.convolve(powers, np.ones(width) / width, "same") for powers in np.transpose(trace.powers))
    removed, reduction_axes = "Noise" if shift_s is None else "Echo", panels["reduction"]
    title = f"{removed} reduction: level before over after (near 0 dB while the near end talks)"
    reduction_axes.set_title(title, loc="left")
    reduction_axes.plot(times, list(map(reduction_db, before, after)), color=BLUE)
    reduction_axes.set(xlabel="seconds", ylabel="dB", xlim=(0, len(times) * trace.point_s))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.savefig(path, dpi=110)
