"""The last part of `smsaf demo`: a smart speaker that talks, in a noisy room, and is interrupted."""

from pathlib import Path

import numpy as np

from smsaf_tf.cli import demo_array
from smsaf_tf.evaluation.metrics import erle, si_sdr
from smsaf_tf.runtime import sample
from smsaf_tf.runtime.streams.beamformer import Beamformer

LOUDSPEAKER_AZIMUTH, NOISE_AZIMUTH = 250, 140
DELAY_S = 0.08
LOUDSPEAKER_REFLECTED = 0.03  # It is a tenth as far away as the talker.
ECHO_LEVEL, TALKER_LEVEL, NOISE_LEVEL = 0.06, 0.015, 0.008  # RMS at the first microphone.
SETTLED = slice(2 * sample.RATE, sample.NEAR_STARTS_S * sample.RATE)  # Echo and noise alone.
TALKING = slice(SETTLED.stop, None)


def scene() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The far end `[samples]`, and the talker and the whole recording, each `[samples, microphones]`."""
    rng, far = np.random.default_rng(1), sample.load("far")
    played = np.pad(far, (round(DELAY_S * sample.RATE), 0))[: len(far)]
    sources = (
        (demo_array.heard(rng, played, LOUDSPEAKER_AZIMUTH, LOUDSPEAKER_REFLECTED), ECHO_LEVEL),
        (demo_array.heard(rng, sample.load("near"), demo_array.TALKER_AZIMUTH), TALKER_LEVEL),
        (demo_array.heard(rng, demo_array.noises(rng, 1, len(far))[0], NOISE_AZIMUTH), NOISE_LEVEL),
    )
    echo, talker, noise = (sound * level / sound[TALKING, 0].std() for sound, level in sources)
    return far, talker, echo + talker + noise + 0.02 * NOISE_LEVEL * rng.standard_normal(noise.shape)


def show(folder: Path) -> None:
    """Writes the scene before and after, and says what changed."""
    far, talker, mics = scene()
    out, speed = demo_array.timed(Beamformer(demo_array.MICROPHONES, echo=True), mics, far)
    demo_array.write(folder, speaker=mics, speaker_far=far, speaker_before=mics[:, 0], speaker_after=out)
    before, after = (si_sdr(talker[TALKING, 0], signal[TALKING]) for signal in (mics[:, 0], out))
    print(
        "\nThe same microphones beside a loudspeaker and a noise. A talker who is "
        f"{20 * np.log10(ECHO_LEVEL / TALKER_LEVEL):.0f} dB under the echo cuts in at {sample.NEAR_STARTS_S} s.\n\n"
        f"  echo and noise {erle(mics[SETTLED, 0], out[SETTLED]):.1f} dB quieter\n"
        f"  talker         {after:.1f} dB above echo, noise and distortion ({before:.1f} dB at the first microphone)\n"
        f"  speed          {speed}\n\n"
        f"Listen to {folder / 'speaker_before.wav'}, then {folder / 'speaker_after.wav'}.\n"
        "For a recording of your own: smsaf beamform --mics=speaker.wav --far=speaker_far.wav --out=out.wav"
    )
