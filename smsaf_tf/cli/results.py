"""Writes a command's --out and --plot: both, or neither."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from absl import flags as absl_flags

from smsaf_tf.atomic import replacing
from smsaf_tf.cli import audio_flags
from smsaf_tf.cli.echo_search import Search
from smsaf_tf.runtime.files import outputs
from smsaf_tf.runtime.files.audio_files import AudioInput
from smsaf_tf.runtime.files.trace import Trace


class Results:
    """Refuses at once what could not be written, or would overwrite one of the `inputs`, each a flag and a path."""

    def __init__(self, flags: absl_flags.FlagValues, inputs: Iterable[tuple[str, str]]) -> None:
        self.out, self._format = os.path.expanduser(flags.out), flags.out_format
        self._plot = plot = flags.plot and Path(os.path.expanduser(flags.plot))
        for flag, path in inputs:
            outputs.check_outputs({"--out": self.out, "--plot": plot} if plot else {"--out": self.out}, {flag: path})
        if plot:
            from smsaf_tf.runtime.files import call_plot

            call_plot.check_format(plot)

    def write(
        self, blocks: Iterable[np.ndarray], like: AudioInput, trace: Trace, found: Search | None, piped: bool
    ) -> None:
        """`blocks` are `[3, samples]` of far, mic and out, and fill `trace`. With no far end, `found` is None."""
        excerpt = found.excerpt if found else None
        with outputs.writing(self.out, like, self._format) as write:
            with audio_flags.stopping_early(piped):
                for signals in blocks:
                    write(signals[-1])
                    if excerpt:
                        excerpt.add(signals)
            if not trace.samples:  # Stopped before there was anything to keep.
                raise KeyboardInterrupt
            if self._plot:  # Inside, so that a plot that fails leaves no audio either.
                from smsaf_tf.runtime.files import call_plot

                with replacing(self._plot) as temporary:
                    call_plot.draw(trace, found.shift_s if found else None, temporary)
        if excerpt:
            excerpt.finish()
