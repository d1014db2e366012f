"""The scenes that stand in for the paper's corpora, by the name that `--recipe` gives."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.clips import Clip
from smsaf_tf.data.simulation.challenge_scenes import ECHO_TO_FAR_DB, ChallengeScenes
from smsaf_tf.data.simulation.echo_scenes import SHORT_DELAY_SECONDS, EchoScenes
from smsaf_tf.data.simulation.tablet_scenes import MICROPHONES, TabletScenes
from smsaf_tf.errors import SmsafError

if TYPE_CHECKING:
    from smsaf_tf.data.simulation.scene_config import SceneConfig

LOUDEST_ECHO_DB = 10.0
MIXED, VARIED_EVERY = "aec_challenge_mixed", 3  # A rule that never hears a path change stops following one.
# A recipe for calls -> the range of the echo's level over the reference's, and its skew toward the low end.
_CALLS = {
    "aec_challenge": (ECHO_TO_FAR_DB, 1.0),
    "aec_challenge_loud": ((ECHO_TO_FAR_DB[1], LOUDEST_ECHO_DB), 1.0),
    **dict.fromkeys(("aec_challenge_wide", MIXED), ((ECHO_TO_FAR_DB[0], LOUDEST_ECHO_DB), 2.5)),
}


def recipe_scenes(
    config: "TrainConfig | SceneConfig",
    task: str,
    split: str,
    seed: int,
    microphones: int,
    snr_db: float | None = None,
) -> Callable[[int], Clip]:
    """Gives a scene of `config.recipe` by its number, and refuses flags that the recipe cannot follow."""
    assert config.speech_dir
    recipe, shared = config.recipe, (config.speech_dir, config.noise_dir, split, config.scene_seconds, seed)
    if (recipe in _CALLS) != (task == "aec"):
        raise SmsafError(f"--recipe={recipe} is for {'echo cancellers' if recipe in _CALLS else 'beamformers'}")
    if recipe in _CALLS:
        if config.scene_kind not in (None, "double"):
            raise SmsafError(f"--recipe={recipe} has only double talk; got --scene_kind={config.scene_kind}")
        challenge = ChallengeScenes(*shared, *_CALLS[recipe])
        if recipe != MIXED:
            return challenge
        varied = EchoScenes(*shared, SHORT_DELAY_SECONDS, config.faults, config.music_dir, config.rooms_dir)
        return lambda number: challenge(number) if (number + 1) % VARIED_EVERY else varied(number, "double")
    if microphones != len(MICROPHONES):
        raise SmsafError(f"--recipe={recipe} needs --microphones={len(MICROPHONES)}; got {microphones}")
    return TabletScenes(*shared, snr_db)
