"""What the study trains, how, and which of the paper's claims each comparison tests. Needs no TensorFlow."""

import dataclasses
from collections.abc import Sequence

from smsaf_tf.config import ModelConfig, Settings, TrainConfig, recipe_setting, setting
from smsaf_tf.data.simulation.scene_config import SceneConfig
from smsaf_tf.errors import SmsafError

SIZES = {"S": 16, "M": 32, "L": 64}
STEPS = ("P", "PU", "PUx2")
SCENE_SECONDS = 10.0  # As in the AEC Challenge's synthetic set.


@dataclasses.dataclass(frozen=True)
class StudyConfig(Settings):
    """The budget is in steps, not minutes, so that a large model sees as much data as a small one, on any machine."""

    speech_dir: str | None = setting(None, "Any folder of speech, with a test/ folder beside its training files.")
    noise_dir: str | None = setting(None, "Any folder of noise, likewise. Without it all noise is synthetic.")
    train_steps: int = setting(2000, "Steps for each model. The default takes one core about three hours.", least=1)
    batch_size: int = setting(8, "Streams in a batch.", least=1)
    optimizer: str = setting("soap", "The paper's is Adam, which needs more steps.", ("adam", "soap"))
    valid_scenes: int = setting(16, "Scenes on which classical rules are tuned, and others validated.", least=1)
    test_scenes: int = setting(40, "Scenes on which every model is scored.", least=2)
    perceptual: bool = setting(True, "Take AECMOS and STOI, which are slow.")
    seed: int = setting(0, "Seeds the first weights and the training scenes.", most=2**31 - 1)
    recipe: str = recipe_setting()
    validations: int = setting(1, "Validations of each model as it trains: the points of compute.png.", least=1)
    slice_bins: int = setting(0, "As for `smsaf train`. Only the models with overlap-add can be trained so.")
    loss_floor: float = setting(0.0, "As for `smsaf train`.")
    feedback_gradient: bool = setting(False, "As for `smsaf train`.")

    def training(self, loss: str) -> TrainConfig:
        """The weights that validate best are scored. With one validation those are the last, and one scene does."""
        return TrainConfig(
            speech_dir=self.speech_dir,
            noise_dir=self.noise_dir,
            recipe=self.recipe,
            scene_kind="double",
            scene_seconds=SCENE_SECONDS,
            loss=loss,
            batch_size=self.batch_size,
            min_hops=16,
            max_hops=32,
            optimizer=self.optimizer,
            learning_rate=4e-3,
            max_steps=self.train_steps,
            epoch_steps=-(-self.train_steps // self.validations),
            valid_scenes=self.valid_scenes if self.validations > 1 else 1,
            seed=self.seed,
            slice_bins=self.slice_bins,
            loss_floor=self.loss_floor,
            feedback_gradient=self.feedback_gradient,
        )

    def tuning(self) -> TrainConfig:
        return dataclasses.replace(self.training("supervised"), valid_scenes=self.valid_scenes)

    def testing(self) -> SceneConfig:
        return SceneConfig(self.speech_dir, self.noise_dir, SCENE_SECONDS, "double", recipe=self.recipe)


@dataclasses.dataclass(frozen=True)
class Entry:
    """A row. Without a loss it is a classical rule, which is tuned. The paper's ERLE is on the AEC Challenge."""

    name: str
    label: str
    model: ModelConfig
    loss: str | None
    paper_erle: float | None
    on_request: bool = False  # Runs only if --only gives the start of its name.

    def answers_to(self, word: str) -> bool:
        return self.name.startswith(word) if self.on_request else word in self.name


def _scaled(size: str, steps: str, paper_erle: float) -> Entry:
    model = ModelConfig(head="gain", hidden=SIZES[size], steps=steps)
    return Entry(f"gain_{size}_{steps}".lower(), f"gain {size}·S·{steps}", model, "supervised", paper_erle)


def _ablated(name: str, label: str, loss: str, paper_erle: float | None, **settings: str) -> Entry:
    model = ModelConfig.from_dict({"head": "direct", "hidden": SIZES["M"], "steps": "P", "overlap": "add", **settings})
    return Entry(f"direct_{name}", f"direct M·{label}", model, loss, paper_erle)


def _small(name: str, label: str, loss: str, paper_erle: float | None, **settings: str) -> Entry:
    """The ablation at size S, which can be given the steps that the direct head needs."""
    model = dataclasses.replace(_ablated(name, label, loss, paper_erle, **settings).model, hidden=SIZES["S"])
    return Entry(f"small_{name}", f"direct S·{label}", model, loss, paper_erle, on_request=True)


def _opponent(name: str, label: str, rule: str, loss: str | None, paper_erle: float) -> Entry:
    """A baseline for that ablation, on the same filter."""
    return Entry(f"small_{name}", label, ModelConfig(rule=rule, overlap="add"), loss, paper_erle, on_request=True)


def _kalman(steps: str, paper_erle: float) -> Entry:
    return Entry(
        f"kalman_{steps}".lower(), f"Kalman·{steps}", ModelConfig(rule="kalman", steps=steps), None, paper_erle
    )


_PAPER_ERLE = {"S": (8.63, 9.13, 9.80), "M": (9.84, 11.22, 11.77), "L": (11.62, 13.34, 14.25)}  # For each of STEPS.

ENTRIES = (
    Entry("nlms_p", "NLMS·P", ModelConfig(rule="nlms", steps="P"), None, 4.37),
    *map(_kalman, STEPS, (5.44, 6.65, 7.15)),
    Entry("nkf_pu", "NKF·S·PU", ModelConfig(rule="nkf"), "supervised", 9.29),
    *(_scaled(size, steps, erle) for size in SIZES for steps, erle in zip(STEPS, _PAPER_ERLE[size], strict=True)),
    _ablated("full", "U·P, full features", "unsupervised", 6.39, features="full"),
    _ablated("pruned", "U·P", "unsupervised", 7.85),
    _ablated("supervised", "S·P", "supervised", 9.84),
    _ablated("save", "S·P, overlap-save", "supervised", None, overlap="save"),
    _small("full", "U·P, full features", "unsupervised", None, features="full"),
    _small("pruned", "U·P", "unsupervised", 7.09),
    _small("supervised", "S·P", "supervised", 8.63),
    _small("updated", "S·PU", "supervised", 9.13, steps="PU"),
    _opponent("kalman", "Kalman·PU, overlap-add", "kalman", None, 6.65),
    _opponent("nkf", "normalised NKF·S·PU", "nkf_normalised", "supervised", 9.29),
)

# What the paper finds, the entry that is then the better, and the one that is the worse.
CLAIMS = (
    ("Kalman beats NLMS", "kalman_p", "nlms_p"),
    ("PU beats P: Kalman", "kalman_pu", "kalman_p"),
    ("PUx2 beats PU: Kalman", "kalman_pux2", "kalman_pu"),
    *((f"PU beats P: {size}", f"gain_{size.lower()}_pu", f"gain_{size.lower()}_p") for size in SIZES),
    *((f"PUx2 beats PU: {size}", f"gain_{size.lower()}_pux2", f"gain_{size.lower()}_pu") for size in SIZES),
    *((f"M beats S: {steps}", f"gain_m_{steps.lower()}", f"gain_s_{steps.lower()}") for steps in STEPS),
    *((f"L beats M: {steps}", f"gain_l_{steps.lower()}", f"gain_m_{steps.lower()}") for steps in STEPS),
    ("Learned beats Kalman: S·P", "gain_s_p", "kalman_p"),
    ("Learned beats Kalman: S·PU", "gain_s_pu", "kalman_pu"),
    ("Learned beats Kalman: L·PUx2", "gain_l_pux2", "kalman_pux2"),
    ("NKF beats Kalman: PU", "nkf_pu", "kalman_pu"),
    ("M·PU beats NKF", "gain_m_pu", "nkf_pu"),
    ("Pruned features beat full ones", "direct_pruned", "direct_full"),
    ("Supervised beats unsupervised", "direct_supervised", "direct_pruned"),
    ("Overlap-save beats overlap-add", "direct_save", "direct_supervised"),
    ("Pruned features beat full ones: direct S", "small_pruned", "small_full"),
    ("Supervised beats unsupervised: direct S", "small_supervised", "small_pruned"),
    ("PU beats P: direct S", "small_updated", "small_supervised"),
    ("Learned beats Kalman: direct S·PU", "small_updated", "small_kalman"),
    ("Normalised NKF beats Kalman: PU", "small_nkf", "small_kalman"),
)


def select(words: Sequence[str] = ()) -> list[Entry]:
    """The entries that answer to one of `words`; without words, all but those on request."""
    for word in words:
        if not any(entry.answers_to(word) for entry in ENTRIES):
            raise SmsafError(f"--only: no model is called {word!r}; they are {', '.join(e.name for e in ENTRIES)}")
    if not words:
        return [entry for entry in ENTRIES if not entry.on_request]
    return [entry for entry in ENTRIES if any(entry.answers_to(word) for word in words)]
