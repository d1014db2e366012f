"""What the commands that cancel echo share: finding it before they start, and saying what is wrong."""

import dataclasses
from collections.abc import Callable

from smsaf_tf.runtime.files.audio_files import AudioPipe
from smsaf_tf.runtime.files.cancel_files import Excerpt, Survey, Track, survey


@dataclasses.dataclass(frozen=True)
class Search:
    """Files are searched beforehand. A pipe cannot be, so its start is added to `excerpt` as it passes."""

    shift_s: float = 0.0  # By how much to delay the reference.
    seconds: float = 0.0  # The microphone's length, if it is known.
    excerpt: Excerpt | None = None

    def shift_in_words(self) -> str:
        way = "later" if self.shift_s > 0 else "earlier"
        return f"Moved the reference {abs(self.shift_s):.2f} s {way} to meet its echo."


def search(
    mic: Track, far: Track, max_lag_s: float, align: bool, warn: Callable[[str], None], rate_flags: bool = True
) -> Search:
    """`rate_flags` says that the command has --mic_rate and --far_rate to offer."""

    def report_on_pipe(found: Survey) -> None:
        when = f" in the first {found.seconds:.0f} s"
        if problem := _problem(found, mic, far, rate_flags, when) or _reach(found, max_lag_s):
            warn(problem)

    if isinstance(mic.file, AudioPipe) or isinstance(far.file, AudioPipe):
        return Search(excerpt=Excerpt(mic, far, report_on_pipe))
    found = survey(mic, far)
    if problem := _problem(found, mic, far, rate_flags):
        warn(problem)
    return Search(found.shift_s(max_lag_s) if align else 0.0, found.seconds)


def _problem(found: Survey, mic: Track, far: Track, rate_flags: bool, when: str = "") -> str | None:
    if found.true_rates:
        files = {"mic": mic.file, "far": far.file}
        causes = ", or if ".join(
            f"{files[name]} is really at {rate} Hz, not {files[name].rate}" + f" (--{name}_rate={rate})" * rate_flags
            for name, rate in sorted(found.true_rates.items())
        )
        return f"found no echo of {far} in {mic}, because a sample rate is mislabelled. They match if {causes}."
    if found.echo is None:
        return f"found no echo of {far} in {mic}{when}. Is the first what the loudspeaker played during the second?"
    if found.echo.looks_swapped:
        return f"the inputs look swapped: {far} seems to hold an echo of {mic}, not the other way round."
    if found.echo.is_instant:
        return f"{mic} and {far} match with no delay. If both are the microphone, the talker will be removed too."
    return None


def _reach(found: Survey, max_lag_s: float) -> str | None:
    if found.echo is None or not found.shift_s(max_lag_s):
        return None
    lag = found.echo.least_lag if found.echo.least_lag < 0 else found.echo.greatest_lag
    return (
        f"the echo comes {abs(lag):.2f} s {'before' if lag < 0 else 'after'} its reference, but the model follows "
        f"0 to {max_lag_s:g} s after. A pipe cannot be aligned: start both together, or give files."
    )
