"""Training a rule on narrow slices of the spectrum.

The paper's rule is the same at every frequency, and its filters treat each bin apart. Most bins hold too little of
the error to teach it much, so a step on a slice, drawn where the signal is, teaches nearly as much as one on them all.
"""

from collections.abc import Mapping

import numpy as np
import tensorflow as tf
from scipy import fft

from smsaf_tf.config import ModelConfig
from smsaf_tf.data.clips import ArrayClip, Clip, EchoClip
from smsaf_tf.data.oracle_steering import oracle_steering
from smsaf_tf.dsp.axes import pad_last
from smsaf_tf.dsp.fourier import Fourier
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.dsp.windows import hann, hop_frames
from smsaf_tf.errors import SmsafError
from smsaf_tf.filters.base import Filter
from smsaf_tf.filters.gsc import GSCFilter
from smsaf_tf.filters.mdf import SpectralMDFilter
from smsaf_tf.layers.base import Shapes, State
from smsaf_tf.models.loop import AdaptiveFilter
from smsaf_tf.models.streaming import Signals
from smsaf_tf.rules.registry import make_rule
from smsaf_tf.training.losses import log_error
from smsaf_tf.training.task import Scene, Task, numbered_scenes

Spectra = dict[str, np.ndarray]  # Complex `[hops, channels, bins]`.
_MIXED_SCENES = 24  # The slices of so many scenes are shuffled together.
_FEWEST_BINS = 4


class SliceTask(Task):
    """Trains the rule of a task's model on `slice_bins` bins at a time. That task validates it, on whole spectra.

    Attributes:
        inputs: The filter's spectra, the microphones' first.
        synthesis_power: The synthesis window is a Hann window to this power, and the analysis window has the rest.
    """

    inputs: tuple[str, str]
    synthesis_power: float

    def __init__(self, whole: Task) -> None:
        super().__init__(whole.model, whole.config)
        _check(whole)
        self.judge, settings, self._bins = whole, whole.model.settings, whole.config.slice_bins
        self.share_of_hop = self._bins / whole.model.adaptive.filter.bins
        narrow = self.narrow_filter()
        self._adaptive = AdaptiveFilter(narrow, whole.model.adaptive.rule, settings.steps)
        self._shapes = AdaptiveFilter(narrow, make_rule(settings), settings.steps).state_shapes()
        # A hop turns odd bins by half a turn, and the rule tells them apart by their place in its bands.
        self._spacing = int(np.lcm(2, getattr(self._adaptive.rule, "stride", 1)))

    def scenes(self, split: str, first: int = 0) -> tf.data.Dataset:
        clips, count = self.judge.clips(split), self.config.replays

        def slices(number: int) -> Scene:
            spectra = self.spectra(clips(number))
            heard, rng = spectra[self.inputs[0]], np.random.default_rng([self.config.seed, number])
            cuts = [self.cut(spectra, start) for start in self.starts(heard, rng)]
            return {name: np.stack([cut[name] for cut in cuts]) for name in cuts[0]}

        return numbered_scenes(slices, first // count).unbatch().shuffle(_MIXED_SCENES * count, self.config.seed)

    def spectra(self, clip: Clip) -> Spectra:
        """The filter's inputs, the `wanted` output, and the `measure` that the error is set against."""
        raise NotImplementedError

    def narrow_filter(self) -> Filter:
        raise NotImplementedError

    def cut(self, spectra: Spectra, start: int) -> Scene:
        cut = {name: spectrum[..., start : start + self._bins] for name, spectrum in spectra.items()}
        measure = cut.pop("measure")
        if self.config.loss == "unsupervised":
            cut["wanted"] = np.zeros_like(cut["wanted"])
        scene = {"level": np.full((len(measure), 1), np.mean(np.abs(measure) ** 2), np.float32)}
        for name, spectrum in cut.items():
            scene |= {f"{name}_re": spectrum.real, f"{name}_im": spectrum.imag}
        return scene

    def starts(self, heard: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each slice is about a bin that is drawn by its amplitude in the spectra that are `heard`."""
        amplitudes = np.sqrt(np.mean(np.abs(heard) ** 2, (0, 1), np.float64)) + 1e-9
        centres = rng.choice(len(amplitudes), self.config.replays, p=amplitudes / amplitudes.sum())
        starts = np.clip(centres - self._bins // 2, 0, len(amplitudes) - self._bins)
        return starts // self._spacing * self._spacing

    def state_shapes(self) -> Shapes:
        return self._shapes

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        adapted, state = self._adaptive.step(inputs, state)
        return adapted.out.named("out"), state

    def input_names(self) -> tuple[str, ...]:
        return tuple(f"{name}_{part}" for name in self.inputs for part in ("re", "im"))

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        """The error is synthesised as the model's output is, but at the lowest rate that holds the slice."""
        error, hop = Complex.read(outputs, "out") - Complex.read(signals, "wanted"), 2 * self._bins
        error = error.map(lambda part: pad_last(tf.squeeze(part, 2), 2, hop - self._bins - 1))
        window = hann(2 * hop) ** self.synthesis_power
        head, tail = tf.split(Fourier(2 * hop).inverse(error) * window, 2, axis=-1)
        # This scale gives a consistent spectrum's samples the mean power of its bins.
        scale = hop * np.sqrt(2 * self.synthesis_power / self._bins).astype(np.float32)
        return log_error(scale * (head[:, 1:] + tail[:, :-1]), self.config.loss_floor * signals["level"][:, 0, 0])

    def _transform(self, signals: np.ndarray) -> np.ndarray:
        """`[channels, samples]` -> `[hops, channels, hop + 1]`, of each hop and the one before."""
        hop = self.model.hop
        return fft.rfft(hop_frames(signals.astype(np.float32), hop) * hann(2 * hop) ** (1 - self.synthesis_power))


class _EchoSlices(SliceTask):
    inputs, synthesis_power = ("mic", "far"), 1.0

    def narrow_filter(self) -> Filter:
        return SpectralMDFilter(self.model.settings.blocks, self.config.slice_bins)

    def spectra(self, clip: Clip) -> Spectra:
        assert isinstance(clip, EchoClip) and clip.echo is not None
        mic, far, echo = np.split(self._transform(np.stack([clip.mic, clip.far, clip.echo])), 3, axis=1)
        return {"mic": mic, "far": far, "wanted": mic - echo, "measure": echo}


class _ArraySlices(SliceTask):
    inputs, synthesis_power = ("mics", "steering"), 0.5

    def narrow_filter(self) -> Filter:
        return GSCFilter(self.model.settings.microphones, self.config.slice_bins)

    def spectra(self, clip: Clip) -> Spectra:
        assert isinstance(clip, ArrayClip)
        if clip.speech is None or len(clip.mics) != self.model.settings.microphones:
            raise SmsafError(f"--slice_bins needs the clean speech and every microphone, and {clip.name} lacks some")
        steering, speech = oracle_steering(clip.speech, self.model.hop), self._transform(clip.speech[:1])
        mics = self._transform(clip.mics)
        return {"mics": mics, "steering": steering / steering[:, :1].real, "wanted": speech, "measure": speech}


def slice_task(whole: Task) -> SliceTask:
    return {"aec": _EchoSlices, "gsc": _ArraySlices}[whole.model.settings.task](whole)


def _check(task: Task) -> None:
    settings, config = task.model.settings, task.config
    if settings.rule == "learned" and settings.head == "kalman" or settings.guide_units:
        raise SmsafError("--slice_bins is for a rule that is the same at every frequency: not --head=kalman or a guide")
    if config.loss == "spectral" or config.train_only or config.freeze_filter:
        raise SmsafError("--slice_bins trains only the rule, with --loss=supervised or --loss=unsupervised")
    bins = task.model.adaptive.filter.bins
    if not _FEWEST_BINS <= config.slice_bins <= bins:
        raise SmsafError(f"--slice_bins must be from {_FEWEST_BINS} to the model's {bins}; got {config.slice_bins}")
    plain = ModelConfig(overlap="add")
    coupled = ("overlap", "constraint", "follow_drift", "track_delay", "hold_when_muted", "block_dc")
    for name in coupled if settings.task == "aec" else ("block_dc",):
        if getattr(settings, name) != getattr(plain, name):
            raise SmsafError(f"--slice_bins needs a filter whose bins are apart, so --{name}={getattr(plain, name)}")
