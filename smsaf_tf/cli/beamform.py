"""Pick the talker out of a microphone array's recording, and remove its loudspeaker's echo."""

import functools
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from smsaf_tf.cli import audio_flags
from smsaf_tf.errors import SmsafError

if TYPE_CHECKING:
    from smsaf_tf.runtime.files.audio_files import AudioInput
    from smsaf_tf.runtime.files.cancel_files import Track

LENGTH_SLACK_S = 0.1  # Files that differ by more are unlikely to be one recording.
MAX_MICROPHONES = 8  # Of the shipped model.

_warn = functools.partial(audio_flags.warn, "beamform")


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    for name, default, text in (
        (
            "mics",
            None,
            f"One multichannel file, or a file for each microphone, separated by commas: {audio_flags.FORMATS}. Or a "
            "pipe, or - for stdin. Required.",
        ),
        (
            "channels",
            None,
            "The 2 to 8 channels to use, counted from 1, such as 1,3,9-12. The first is the one whose talker is "
            "kept. Without it, all.",
        ),
        ("out", None, f"{audio_flags.OUTPUTS}: mono, with the first file's rate and length. Required."),
        ("far", None, "What the loudspeaker was sent, at any such rate and of any length, to cancel its echo too."),
        (
            "model",
            None,
            "A shipped model's name (see `smsaf info`) or a .tflite file. By default gsc, or with a far end gsc-echo.",
        ),
        ("plot", None, "Also draw before and after to this .png, .svg or .pdf."),
        (
            "geometry",
            None,
            "With --azimuth, where the microphones are, in metres: line:SPACING (along x), circle:RADIUS (from x "
            "toward y), points such as '0,0;0.05,0', or a file with x y [z] on each line.",
        ),
    ):
        absl_flags.DEFINE_string(name, default, text, flag_values)
    text = "Where the talker is, in degrees from the x axis toward the y axis. Without it the model finds out."
    absl_flags.DEFINE_float("azimuth", None, text, flag_values=flag_values)
    text = "The channel of --far to use, counted from 1; by default their mix. Without --far, that channel of --mics."
    absl_flags.DEFINE_integer("far_channel", None, text, lower_bound=1, flag_values=flag_values)
    audio_flags.define_raw_flags(flag_values, "mics", "far")
    audio_flags.define_echo_flags(flag_values)


def run(flags: absl_flags.FlagValues) -> None:
    for name in ("mics", "out"):
        if not flags[name].value:
            raise absl_flags.Error(f"--{name} is required")
    if flags.geometry is not None and flags.azimuth is None:
        raise absl_flags.Error("--geometry needs --azimuth; with neither, the model finds the talker")
    if flags.far == "" or (flags.far_raw and not flags.far):
        raise absl_flags.Error("--far is empty" if flags.far == "" else "--far_raw needs --far")
    from smsaf_tf.cli import echo_search
    from smsaf_tf.cli.results import Results
    from smsaf_tf.runtime.files import audio_files, cancel_files, outputs
    from smsaf_tf.runtime.files.beamform_files import beamform_files
    from smsaf_tf.runtime.files.geometry import read_geometry
    from smsaf_tf.runtime.files.trace import Trace
    from smsaf_tf.runtime.model_file import find_model, load_model
    from smsaf_tf.runtime.streams.beamformer import Beamformer, default_model

    echo = bool(flags.far or flags.far_channel)
    names = [*(("mics", name) for name in _names(flags.mics)), *([("far", flags.far)] if flags.far else [])]
    given = [] if flags.model is None else [("model", str(find_model(flags.model)))]
    results = Results(flags, [(f"--{flag}", name) for flag, name in (*names, *given)])
    files = audio_files.open_inputs([(name, audio_flags.raw_form(flags, flag)) for flag, name in names], _warn)
    piped = any(isinstance(file, audio_files.AudioPipe) for file in files)
    far_file = files.pop() if flags.far else None
    tracks = _tracks(files)
    far = _far(flags.far_channel, far_file, tracks)
    chosen = _microphones(flags.channels, tracks, far)
    geometry = None if flags.geometry is None else read_geometry(flags.geometry, len(tracks), chosen)
    first = files[0]
    model = load_model(default_model(len(chosen), echo) if flags.model is None else flags.model, "gsc")
    try:
        beamformer = Beamformer(len(chosen), model.path, first.rate, geometry, flags.azimuth, echo, flags.suppress)
    except SmsafError as error:
        if len(chosen) > MAX_MICROPHONES and "microphones" in str(error):
            raise SmsafError(f"{error}; choose some with --channels, such as --channels=1-{MAX_MICROPHONES}") from error
        raise
    outputs.output_format(results.out, first, flags.out_format)
    _warn_of_lengths(files)

    found = None
    if far:
        max_lag_s = cancel_files.max_lag_s(model, tracked=beamformer.delay_ms is not None)
        found = echo_search.search(tracks[chosen[0]], far, max_lag_s, flags.align, _warn, rate_flags=False)
    trace = Trace(first.rate)
    blocks = beamform_files(beamformer, files, chosen, far, found.shift_s if found else 0.0, trace)
    results.write(blocks, first, trace, found, piped)
    if found and found.shift_s:
        audio_flags.say(flags, found.shift_in_words())
    audio_flags.say(flags, f"Wrote {flags.out}: {trace.samples / first.rate:.1f} s from {len(chosen)} microphones.")


def _tracks(files: Sequence["AudioInput"]) -> list["Track"]:
    """Every channel of --mics."""
    from smsaf_tf.runtime.files.audio_files import AudioPipe
    from smsaf_tf.runtime.files.cancel_files import Track

    pipes = [file for file in files if isinstance(file, AudioPipe)]
    if len(set(pipes)) < len(pipes):
        raise absl_flags.Error("--mics names a pipe twice")
    tracks = [Track(file, channel) for file in files for channel in range(file.channels)]
    if len(tracks) == 1:
        raise SmsafError(
            f"{files[0]} is mono, and beamforming needs at least 2 microphones; give a multichannel file, or "
            "one file for each microphone: --mics=a.wav,b.wav"
        )
    return tracks


def _far(channel: int | None, file: "AudioInput | None", tracks: Sequence["Track"]) -> "Track | None":
    """What --far_channel and --far name, if anything."""
    from smsaf_tf.runtime.files.cancel_files import Track

    if channel is None:
        if file and any(track.file is file for track in tracks):
            raise SmsafError(f"--far is also in --mics; say which channel of {file} it is with --far_channel")
        return Track(file) if file else None
    offered = [Track(file, index) for index in range(file.channels)] if file else tracks
    if channel > len(offered):
        raise SmsafError(f"--far_channel is {channel}, but {file or '--mics'} has only {len(offered)}")
    return offered[channel - 1]


def _microphones(channels: str | None, tracks: Sequence["Track"], far: "Track | None") -> list[int]:
    """Those that --channels names, or all but the far end."""
    if channels is None:
        return [index for index, track in enumerate(tracks) if track != far]
    chosen = _chosen(channels, len(tracks))
    if any(tracks[index] == far for index in chosen):
        raise SmsafError(f"--channels={channels} includes the far end, {far}")
    return chosen


def _names(mics: str) -> list[str]:
    # A file's own name may hold a comma.
    names = [mics] if os.path.isfile(os.path.expanduser(mics)) else mics.split(",")
    names = [name if os.path.exists(name) else name.strip() for name in names]
    if not all(names):
        raise absl_flags.Error("--mics has an empty name in its list")
    return names


def _chosen(text: str, channels: int) -> list[int]:
    """Counted from 0, from a list such as "1,3,9-12" that counts from 1."""
    chosen: list[int] = []
    for item in text.split(","):
        if not (span := re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", item)):
            raise absl_flags.Error(f"--channels must be numbers and ranges, such as 1,3,9-12, not {text!r}")
        first, last = int(span[1]), int(span[2] or span[1])
        if not 1 <= first <= last <= channels:
            raise SmsafError(f"--channels has {item.strip()}, but the channels of --mics run from 1 to {channels}")
        chosen += range(first - 1, last)
    if len(set(chosen)) < len(chosen):
        raise absl_flags.Error(f"--channels={text} names a channel twice")
    return chosen


def _warn_of_lengths(files: Sequence["AudioInput"]) -> None:
    seconds = {file: file.frames / file.rate for file in files if file.frames}
    if seconds and max(seconds.values()) - min(seconds.values()) > LENGTH_SLACK_S:
        lengths = ", ".join(f"{file} {length:.1f} s" for file, length in seconds.items())
        _warn(f"the lengths differ ({lengths}). Do they start together?")
