"""Long audio as a series of blocks: regrouped, shifted, resampled and run through a live processor."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import soxr

BLOCK_FRAMES = 16384


class Signal:
    """Blocks of `[samples, ...]`, read in pieces of any other size."""

    def __init__(self, blocks: Iterable[np.ndarray], shape: tuple[int, ...] = ()) -> None:
        self._blocks = iter(blocks)
        self._held = np.zeros((0, *shape), np.float32)

    def read(self, count: int) -> np.ndarray:
        """The next `count` samples; fewer only at the end."""
        parts, held = [self._held], len(self._held)
        while held < count and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            held += len(block)
        joined = np.concatenate(parts) if len(parts) > 1 else self._held
        self._held = joined[count:]
        return joined[:count]

    def read_some(self, limit: int) -> np.ndarray:
        """Up to `limit` samples, waiting for no more than one block. Empty only at the end."""
        while not len(self._held) and (block := next(self._blocks, None)) is not None:
            self._held = block
        return self.read(min(limit, len(self._held)))

    def read_padded(self, count: int) -> np.ndarray:
        """The next `count` samples, with silence after the end."""
        piece = self.read(count)
        missing = count - len(piece)
        return np.concatenate([piece, np.zeros((missing, *piece.shape[1:]), np.float32)]) if missing else piece

    def pieces(self, count: int) -> Iterator[np.ndarray]:
        """All that is left, `count` samples at a time. The last piece may be shorter."""
        while len(piece := self.read(count)):
            yield piece

    def shift(self, count: int) -> "Signal":
        """Delays what is still to be read by `count` samples, or advances it if that is negative."""
        self.read(max(-count, 0))
        self._held = np.concatenate([np.zeros((max(count, 0), *self._held.shape[1:]), np.float32), self._held])
        return self


def mixed(blocks: Iterable[np.ndarray], channel: int | None) -> Iterator[np.ndarray]:
    """`[samples, channels] -> [samples]`: one channel, counted from 0, or else the mean of all."""
    return (block.mean(axis=1) if channel is None else block[:, channel].copy() for block in blocks)


def resampled(blocks: Iterable[np.ndarray], rate: float, new_rate: float, shape: tuple[int, ...] = ()) -> Signal:
    """Blocks of `[samples, *shape]` at another rate, with no delay."""

    def converted() -> Iterator[np.ndarray]:
        resampler = soxr.ResampleStream(rate, new_rate, *shape or (1,))
        yield from map(resampler.resample_chunk, blocks)
        yield resampler.resample_chunk(np.zeros((0, *shape), np.float32), last=True)

    return Signal(blocks if rate == new_rate else converted(), shape)


def aligned_output(
    process: Callable[[np.ndarray], np.ndarray], signal: Signal, latency: int, block: int = BLOCK_FRAMES
) -> Iterator[np.ndarray]:
    """Runs a live processor over a signal and yields its output with the latency taken out: equally long, in step."""
    early = latency
    while len(piece := signal.read_some(block)):
        yield process(piece)[early:]
        early = max(early - len(piece), 0)
    yield process(signal.read_padded(latency))[early:]
