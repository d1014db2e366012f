"""Run a built-in call, microphone array and smart speaker, and write each before and after."""

import os
import time
from pathlib import Path

from absl import flags as absl_flags

from smsaf_tf.errors import SmsafError

CHUNK_S = 0.01
SETTLING_S = 2


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("out_dir", "smsaf-demo", "The folder to write the audio to.", flag_values)
    absl_flags.DEFINE_string("model", "aec", "A shipped echo model's name or a .tflite file.", flag_values)


def run(flags: absl_flags.FlagValues) -> None:
    import numpy as np

    from smsaf_tf.cli import demo_array, demo_speaker
    from smsaf_tf.runtime import sample
    from smsaf_tf.runtime.files.audio_files import AudioFile
    from smsaf_tf.runtime.files.outputs import writing
    from smsaf_tf.runtime.streams.canceller import EchoCanceller, reduction_db

    canceller = EchoCanceller(flags.model, sample.RATE)
    folder = Path(os.path.expanduser(flags.out_dir))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SmsafError(f"cannot make --out_dir={folder}: {error.strerror}") from error

    mic, far, near = map(sample.load, ("mic", "far", "near"))
    padded = np.pad([mic, far], ((0, 0), (0, canceller.latency)))
    chunks = np.array_split(padded, round(padded.shape[1] / sample.RATE / CHUNK_S), axis=1)
    started = time.process_time()
    pieces = [canceller.process(chunk[0], chunk[1]) for chunk in chunks]
    cpu_s = max(time.process_time() - started, 1e-3)
    out = np.concatenate(pieces)[canceller.latency :]
    for name, signal in {"far": far, "before": mic, "after": out}.items():
        with writing(folder / f"{name}.wav", like=AudioFile(sample.path("mic"))) as write:
            write(signal)

    def fall_db(before: np.ndarray, after: np.ndarray, start_s: int, stop_s: int) -> float:
        span = slice(start_s * sample.RATE, stop_s * sample.RATE)
        return reduction_db(np.square(before[span]).mean(), np.square(after[span]).mean())

    joins, ends = sample.NEAR_STARTS_S, sample.SECONDS
    print(
        f"A {ends} s call between synthetic voices: the far end's echo alone, then a talker cuts in at {joins} s.\n\n"
        f"  echo removed   {fall_db(mic, out, SETTLING_S, joins):.1f} dB "
        f"({fall_db(mic, out, 0, SETTLING_S):.1f} dB in the first {SETTLING_S} s)\n"
        f"  talker         {fall_db(near, out - near, joins, ends):.1f} dB above echo, noise and distortion "
        f"({fall_db(near, mic - near, joins, ends):.1f} dB before)\n"
        f"  speed          {ends / cpu_s:.0f} times real time on one core, "
        f"with {1000 * canceller.latency / sample.RATE:.0f} ms of latency\n\n"
        f"Listen to {folder / 'before.wav'}, then {folder / 'after.wav'}.\n"
        "For a recording of your own: smsaf cancel --mic=mic.wav --far=far.wav --out=out.wav"
    )
    demo_array.show(folder)
    demo_speaker.show(folder)
