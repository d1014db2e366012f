"""Results as pictures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from smsaf_tf.atomic import replacing
from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.evaluation.report import KINDS, mean_and_margin
from smsaf_tf.evaluation.scoring import CURVE_SAMPLES, Result


def plot_convergence(path: Path, results: Sequence[Result]) -> bool:
    """Draws each system's mean curve and its 95% interval. False, and no file, if no clip has a curve."""
    drawn = [result for result in results if not np.isnan(result.curve).all()]
    kinds = [kind for kind in KINDS if any(result.kind == kind for result in drawn)]
    if not kinds:
        return False
    figure = Figure(figsize=(8, 3.5 * len(kinds)), layout="constrained")
    for axes, kind in zip(figure.subplots(len(kinds), squeeze=False)[:, 0], kinds, strict=True):
        for system in dict.fromkeys(result.system for result in drawn):
            curves = [result.curve for result in drawn if (result.system, result.kind) == (system, kind)]
            steps = range(max(map(len, curves), default=0))
            columns = [[c[step] for c in curves if step < len(c) and not np.isnan(c[step])] for step in steps]
            mean, margin = np.reshape([mean_and_margin(column) for column in columns], (-1, 2)).T
            seconds = (np.array(steps) + 0.5) * CURVE_SAMPLES / SAMPLE_RATE
            (line,) = axes.plot(seconds, mean, label=system)
            axes.fill_between(seconds, mean - margin, mean + margin, color=line.get_color(), alpha=0.15, linewidth=0)
        axes.set(title=KINDS[kind], xlabel="seconds", ylabel="SI-SDR, dB" if kind == "array" else "ERLE, dB")
        axes.grid(alpha=0.3)
        axes.legend()
    save(figure, path)
    return True


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)
