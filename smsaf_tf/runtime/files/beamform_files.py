"""Streams an array's files or pipes, and its loudspeaker's, through a beamformer."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from smsaf_tf.runtime.files.audio_files import AudioInput, with_progress
from smsaf_tf.runtime.files.cancel_files import Track
from smsaf_tf.runtime.files.signals import aligned_output, mixed, resampled
from smsaf_tf.runtime.files.trace import Trace
from smsaf_tf.runtime.streams.beamformer import Beamformer


def beamform_files(
    beamformer: Beamformer,
    files: Sequence[AudioInput],
    chosen: list[int],
    far: Track | None,
    shift_s: float,
    trace: Trace,
) -> Iterator[np.ndarray]:
    """Yields `[3, samples]` of far, the first microphone and out, in step, while the first file lasts, and traces them.

    Args:
        chosen: The microphones, counted from 0 through the channels of all the files.
        shift_s: By how much to delay the far end.
    """
    rate, far_signal = beamformer.sample_rate, None
    blocks: list[Iterable[np.ndarray]] = [file.blocks() for file in files]
    if far:
        far_blocks: Iterable[np.ndarray] = far.file.blocks()
        if far.file in files:  # It may be a pipe.
            index = files.index(far.file)
            blocks[index], far_blocks = itertools.tee(blocks[index])
        far_signal = resampled(mixed(far_blocks, far.channel), far.file.rate, rate).shift(round(shift_s * rate))
    first, *others = (
        resampled(each, file.rate, rate, (file.channels,)) for each, file in zip(blocks, files, strict=True)
    )
    waiting = np.zeros((2, 0), np.float32)  # The inputs whose output is still to come.

    def process(block: np.ndarray) -> np.ndarray:
        nonlocal waiting
        mics = np.hstack([block, *(signal.read_padded(len(block)) for signal in others)])[:, chosen]
        played = far_signal.read_padded(len(block)) if far_signal else np.zeros(len(block), np.float32)
        waiting = np.concatenate([waiting, [played, mics[:, 0]]], axis=1)
        return beamformer.process(mics, played if far else None)

    outs = aligned_output(process, first, beamformer.latency, block=trace.point)
    for out in with_progress(outs, "beamforming", files[0], rate):
        signals, waiting = np.vstack([waiting[:, : len(out)], out]), waiting[:, len(out) :]
        trace.add(signals, beamformer.delay_ms or 0.0)
        yield signals
