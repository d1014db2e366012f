"""Every setting of a model and of its training, with its flag. Needs no TensorFlow."""

import dataclasses
import math
import re
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from absl import flags

from smsaf_tf.errors import SmsafError

_Config = TypeVar("_Config", bound="Settings")


def setting(default: Any, text: str, choices: tuple[str, ...] = (), least: float = 0, most: float = math.inf) -> Any:
    """A field with its flag's help and its valid values. Once released, a default never changes its meaning."""
    return dataclasses.field(default=default, metadata={"help": text, "choices": choices, "range": (least, most)})


@dataclasses.dataclass(frozen=True)
class Settings:
    """A group of settings, each of which is a flag of the same name."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, kind = getattr(self, field.name), _kind(field)
            if value is None and field.default is None:
                continue
            choices, (least, most) = field.metadata["choices"], field.metadata["range"]
            if not isinstance(value, int | float if kind is float else kind):
                raise SmsafError(f"--{field.name} must be of type {kind.__name__}; got {value!r}")
            if choices and value not in choices:
                raise SmsafError(f"--{field.name} must be one of {', '.join(choices)}; got {value!r}")
            if kind in (int, float) and not (math.isfinite(value) and least <= value <= most):
                bounds = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:.10g}"
                raise SmsafError(f"--{field.name} must be {bounds}; got {value}")

    @classmethod
    def define_flags(cls, flag_values: flags.FlagValues) -> None:
        define: dict[type, Any] = {
            **{bool: flags.DEFINE_bool, int: flags.DEFINE_integer},
            **{float: flags.DEFINE_float, str: flags.DEFINE_string},
        }
        for field in dataclasses.fields(cls):
            choices = f" One of: {', '.join(field.metadata['choices'])}." if field.metadata["choices"] else ""
            define[_kind(field)](field.name, field.default, field.metadata["help"] + choices, flag_values=flag_values)

    @classmethod
    def from_flags(cls: type[_Config], flag_values: flags.FlagValues, base: _Config | None = None) -> _Config:
        """The flags that were given, over `base` or the defaults."""
        return dataclasses.replace(base or cls(), **cls.given(flag_values))

    @classmethod
    def given(cls, flag_values: flags.FlagValues) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(cls) if flag_values[field.name].present]
        return {name: flag_values[name].value for name in names}

    @classmethod
    def from_dict(cls: type[_Config], values: Mapping[str, Any]) -> _Config:
        """Settings that are absent take their defaults, so what an older release stored still opens."""
        unknown = sorted(set(values) - {field.name for field in dataclasses.fields(cls)})
        if unknown:
            raise SmsafError(f"this smsaf-tf does not know the setting {unknown[0]!r}; upgrade it")
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def _kind(field: dataclasses.Field) -> Any:
    return (typing.get_args(field.type) or (field.type,))[0]


@dataclasses.dataclass(frozen=True)
class ModelConfig(Settings):
    """What a model is. A rule's setting that is None takes that rule's own default."""

    task: str = setting("aec", "Echo cancellation or beamforming.", ("aec", "gsc"))
    steps: str = setting("PU", "P outputs before the update, PU after it, and PUxN after N updates.")

    rule: str = setting("learned", "The update rule: learned, nlms, kalman, rls, nkf or nkf_normalised.")
    head: str = setting("gain", "What the learned rule's outputs mean.", ("direct", "gain", "kalman"))
    hidden: int | None = setting(None, "Complex units in each GRU: 16 is size S, 32 M and 64 L.", least=2, most=1024)
    kernel_size: int | None = setting(None, "Bins that a band of the learned rule sees; 1 is diagonal.", least=1)
    stride: int | None = setting(None, "Bins from one band of the learned rule to the next.", least=1)
    rule_bands: int | None = setting(None, "The Kalman head's frequency bands.", least=4, most=128)
    features: str | None = setting(None, "The direct head's inputs.", ("pruned", "full"))
    step_size: float | None = setting(None, "NLMS's step.")
    forgetting: float | None = setting(None, "The forgetting factor of a classical rule's running power.", most=1)
    regularisation: float | None = setting(None, "What a classical rule adds to its normalising power.")
    transition: float | None = setting(None, "How much of the path Kalman expects to last from hop to hop.", most=1)
    uncertainty: float | None = setting(None, "Kalman's first uncertainty of each weight.")

    blocks: int = setting(8, "The echo filter's length, in hops of 16 ms.", least=1, most=64)
    overlap: str = setting("save", "The echo filter's synthesis; the paper adds.", ("save", "add"))
    constraint: str = setting("none", "Blocks held to a linear convolution each hop.", ("none", "rotating", "full"))
    nyquist: bool = setting(True, "Model the echo in the top bin. Without it the model is faster.")
    follow_drift: bool = setting(False, "Slide the echo path with the difference between the two clocks.")
    track_delay: bool = setting(False, "Find and follow a bulk delay of up to 0.95 s.")
    suppressor_units: int = setting(0, "Full-band units of the residual echo suppressor; 0 for none.", most=2048)
    suppressor_bands: int = setting(48, "The suppressor's frequency bands.", least=8, most=128)

    microphones: int = setting(6, "The most channels that a beamformer takes.", least=2, most=8)
    guide_units: int = setting(0, "Units of the network that finds the talker for a beamformer; 0 for none.", most=512)

    block_dc: bool = setting(False, "Remove a constant offset from the model's inputs.")
    hold_when_muted: bool = setting(False, "Keep the echo path while the microphone is muted.")
    max_drift_ppm: float = setting(312.5, "The widest difference of clocks that --follow_drift follows.", most=2000)
    tracker_units: int = setting(0, "Units of a learned delay tracker that reaches 1.5 s; 0 is classical.", most=64)
    suppressor_band_units: int = setting(
        0, "Units in each band of a suppressor that also compares envelopes; 0 is the one that does not.", most=256
    )
    suppressor_deep_units: int = setting(
        0, "Units of a second pass over that suppressor's bands; with it, harmonics are compared too.", most=2048
    )
    gate_units: int = setting(0, "Units of a gate, which is a suppressor with one gain and no latency.", most=512)
    upper_units: int = setting(0, "Units for the gains above 8 kHz. With them, export adds a 48 kHz graph.", most=256)
    sharpening: float = setting(0.0, "How far, up to 1, the envelope suppressor's gains move to their squares.", most=1)
    guide_full_units: int = setting(
        0, "Full-band units of a guide that also leads a Wiener filter; 0 is the one that does not.", most=2048
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_steps(self.steps)
        if self.guide_units and (self.task != "gsc" or self.rule != "rls" or self.nyquist):
            raise SmsafError("--guide_units needs --task=gsc, --rule=rls and --nonyquist")
        if self.guide_full_units and not self.guide_units:
            raise SmsafError("--guide_full_units needs --guide_units")
        if self.hidden is not None and self.hidden % 2:
            raise SmsafError(f"--hidden must be even; got {self.hidden}")
        if self.tracker_units and not self.track_delay:
            raise SmsafError("--tracker_units needs --track_delay")
        if self.suppressor_band_units and not (self.tracker_units and self.suppressor_units and self.blocks > 1):
            raise SmsafError("--suppressor_band_units needs --tracker_units, --suppressor_units and two --blocks")
        if self.suppressor_deep_units and not self.suppressor_band_units:
            raise SmsafError("--suppressor_deep_units needs --suppressor_band_units")
        if self.gate_units and self.suppressor_units:
            raise SmsafError("--gate_units and --suppressor_units exclude each other")
        for name in ("suppressor_units", "gate_units", "upper_units"):
            if getattr(self, name) and self.overlap == "add":
                raise SmsafError(f"--{name} needs --overlap=save")

    def adapted(self, given: Mapping[str, Any]) -> "ModelConfig":
        """These settings under the `given` ones, less any part that those replace or leave no room for."""
        wanted, dropped = {**self.to_dict(), **given}, []
        if not wanted["track_delay"] or not wanted["tracker_units"]:
            dropped += ["tracker_units", "suppressor_band_units"]
        if wanted["suppressor_units"] != self.suppressor_units:
            dropped += ["suppressor_band_units", "gate_units"]
        if wanted["guide_units"] != self.guide_units:
            dropped += ["guide_full_units"]
        if wanted["overlap"] == "add":
            dropped += ["gate_units", "upper_units"]
        if not given.get("suppressor_band_units", "suppressor_band_units" not in dropped):
            dropped += ["suppressor_deep_units"]
        return dataclasses.replace(self, **{**dict.fromkeys(dropped, 0), **given})


def parse_steps(steps: str) -> tuple[int, bool]:
    """The number of updates a hop, and whether the output comes after them."""
    match = re.fullmatch(r"P(U(?:x([1-9]))?)?", steps)
    if not match:
        raise SmsafError(f"--steps must be P, PU or PUxN with N from 1 to 9; got {steps!r}")
    return int(match[2] or 1), bool(match[1])


OWN_RECIPE = "varied"


def recipe_setting() -> Any:
    return setting(
        OWN_RECIPE,
        "What is simulated: varied devices and rooms, or a stand-in for one of the paper's corpora. The echo is 0 to "
        "10 dB louder than the reference in _loud, and from 8 dB quieter to 10 louder in _wide. _mixed is _wide with "
        "every third scene varied.",
        (OWN_RECIPE, "aec_challenge", "aec_challenge_loud", "aec_challenge_wide", "aec_challenge_mixed", "chime3"),
    )


@dataclasses.dataclass(frozen=True)
class TrainConfig(Settings):
    """How a model is trained."""

    speech_dir: str | None = setting(None, "Folders of speech, with commas between. Any test/ in them is unused.")
    noise_dir: str | None = setting(None, "Any folder of noise, likewise. Without it all noise is synthetic.")
    data_dir: str | None = setting(None, "Use these recordings, or this corpus, instead of simulated scenes.")
    scene_kind: str | None = setting(None, "Simulate only this kind of call.", ("double", "far", "near", "headset"))
    init_from: str | None = setting(None, "Start from the weights of this shipped model, run folder or .keras file.")
    freeze_filter: bool = setting(False, "Train only the suppressor, on the cached output of the filter.")
    loss: str = setting(
        "supervised",
        "The paper's two losses, or one that also weighs the talker's spectrum.",
        ("supervised", "unsupervised", "spectral"),
    )

    batch_size: int = setting(8, "Streams in a batch.", least=1)
    min_hops: int = setting(16, "The shortest stretch of truncated backpropagation.", least=2)
    max_hops: int = setting(32, "The longest stretch.", least=2)
    scene_seconds: float = setting(12.0, "The length of a simulated scene.", least=1, most=600)
    optimizer: str = setting("adam", "The paper's, or one that learns more from each step.", ("adam", "soap"))
    learning_rate: float = setting(3e-3, "The optimiser's highest rate.")
    beta_2: float = setting(0.99, "The optimiser's second forgetting factor.", most=0.999999)
    clip_norm: float = setting(1.0, "The largest norm of a gradient.", least=1e-9)
    schedule: str = setting(
        "cosine",
        "Decay to the end of --max_steps or --max_minutes, or halve the rate whenever validation stalls.",
        ("cosine", "plateau"),
    )
    halve_after: int = setting(10, "Plateau: halve the rate after this many epochs with no better score.", least=1)
    stop_after: int = setting(30, "Plateau: stop after this many.", least=1)
    epoch_steps: int = setting(500, "Steps from one validation to the next.", least=1)
    valid_scenes: int = setting(32, "Scenes in the validation set.", least=1)
    max_steps: int | None = setting(None, "Stop after this many steps in all.")
    max_minutes: float | None = setting(None, "Stop after this many minutes of training in all, restarts included.")
    seed: int = setting(0, "Seeds the first weights, the scenes and the truncation.", most=2**31 - 1)

    music_dir: str | None = setting(None, "Any folder of music: a far end for calls, and a noise for arrays.")
    rooms_dir: str | None = setting(
        None, "Any folder of measured impulse responses. Arrays use those of several channels."
    )
    faults: str = setting("mild", "How badly the devices of simulated calls behave.", ("mild", "rough"))
    train_only: str | None = setting(None, "Train this part of an echo canceller alone.", ("tracker", "upper_band"))
    leak_weight: float = setting(1.0, "The extra cost of echo that the envelope suppressor passes while nobody talks.")
    removal_weight: float = setting(0.8, "The extra cost of what the envelope suppressor takes from a talker.")
    recipe: str = recipe_setting()
    replays: int = setting(8, "How often an envelope suppressor, Wiener guide or slice trains on each scene.", least=1)
    replay_scenes: int = setting(400, "The scenes that are kept for that, at about 0.5 MB a second.", least=1)
    slice_bins: int = setting(0, "Train the rule on slices of so many bins, which is much faster; 0 for all bins.")
    loss_floor: float = setting(0.0, "Errors below this share of a scene's echo, or of its speech, count for little.")
    feedback_gradient: bool = setting(False, "Backpropagate through the direct head's or NKF's features too.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_hops > self.max_hops:
            raise SmsafError(f"--min_hops ({self.min_hops}) must not exceed --max_hops ({self.max_hops})")
