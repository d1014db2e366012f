import numpy as np
import pytest
import soundfile

pytest.importorskip("pyroomacoustics")

from scipy import signal

from smsaf_tf.data.oracle_steering import oracle_steering
from smsaf_tf.data.simulation.array_rooms import ArrayRoom, DiffuseField, propagate
from smsaf_tf.data.simulation.array_scenes import ArrayScenes
from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime import sample
from tests.arrays import RATE


@pytest.fixture
def speech_dir(tmp_path):
    soundfile.write(tmp_path / "voice.wav", sample.load("far"), RATE)
    return tmp_path


@pytest.mark.parametrize("snr_db", [-5, 20])
def test_a_scene_has_its_snr_and_is_known_by_its_number(speech_dir, snr_db):
    scenes = ArrayScenes(speech_dir, None, "test", seconds=1, microphones=3, snr_db=snr_db)
    first, second, again = scenes(0), scenes(1), scenes(0)
    assert first.mics.shape == first.speech.shape == (3, RATE) and first.mics.dtype == np.float32
    noise = first.mics - first.speech
    assert 20 * np.log10(first.speech[0].std() / noise[0].std()) == pytest.approx(snr_db, abs=0.01)
    np.testing.assert_array_equal(first.mics, again.mics)
    assert abs(np.corrcoef(first.mics[0], second.mics[0])[0, 1]) < 0.5


def test_varied_scenes_differ_in_size_and_steering(speech_dir):
    scenes = list(map(ArrayScenes(speech_dir, None, "valid", seconds=1, microphones=3, varied=True), range(40)))
    assert {len(scene.mics) for scene in scenes} == {2, 3}
    assert {scene.delays is None for scene in scenes} == {False, True}


def test_some_varied_scenes_are_in_a_measured_room(speech_dir, tmp_path_factory):
    """No simulated array has a second microphone that hears the opposite of the first."""
    rooms, pulse = tmp_path_factory.mktemp("rooms"), np.eye(1, 400)[0] / 2
    soundfile.write(rooms / "pair.wav", np.stack([pulse, -pulse], 1), RATE)
    scenes = map(ArrayScenes(speech_dir, None, "valid", 1, microphones=3, varied=True, rooms_dir=rooms), range(30))
    pairs = (scene.speech for scene in scenes if len(scene.mics) == 2)
    opposite = [first @ second < -0.999 * np.linalg.norm(first) * np.linalg.norm(second) for first, second in pairs]
    assert 0 < sum(opposite) < 10


def test_an_array_needs_responses_of_several_channels(speech_dir):
    with pytest.raises(SmsafError, match="no valid impulse response with sound on each of two or more channels"):
        ArrayScenes(speech_dir, None, "valid", varied=True, rooms_dir=speech_dir)


def test_some_noise_sources_play_the_music(speech_dir, tmp_path_factory):
    music = tmp_path_factory.mktemp("music")
    soundfile.write(music / "tone.wav", 0.5 * np.sin(2 * np.pi * 7500 * np.arange(3 * RATE) / RATE), RATE)

    def tonal(**folders):
        scenes = map(ArrayScenes(speech_dir, None, "valid", 1, microphones=2, snr_db=0, **folders), range(30))
        spectra = (np.abs(np.fft.rfft(scene.mics[0] - scene.speech[0])) for scene in scenes)
        return sum(spectrum.argmax() == 7500 for spectrum in spectra)

    assert tonal() == 0 < tonal(music_dir=music) < 10


def test_a_diffuse_field_has_the_coherence_of_one():
    mixed = DiffuseField(np.array([[0, 0, 0], [0.1, 0, 0]]))(np.random.default_rng(0).standard_normal((2, 8 * RATE)))
    hertz, cross = signal.csd(*mixed, RATE, nperseg=128)
    coherence = cross.real / signal.welch(mixed[0], RATE, nperseg=128)[1]
    np.testing.assert_allclose(coherence[1:], np.sinc(2 * hertz[1:] * 0.1 / 343), atol=0.08)


def test_a_room_decays_in_its_rt60():
    rng = np.random.default_rng(0)
    room = ArrayRoom.random(rng, 2, rt60=0.5)
    response = room.responses(rng, [room.place(rng, 1, 2)])[0, 0]
    low = signal.sosfilt(signal.butter(8, 800, fs=RATE, output="sos"), response)
    early, late = (low[start : start + RATE // 10].std() for start in (RATE // 10, 7 * RATE // 20))
    assert 20 * np.log10(early / late) == pytest.approx(30, abs=3)


def test_a_walk_that_goes_nowhere_is_a_convolution():
    rng = np.random.default_rng(0)
    source, response = rng.standard_normal(500), rng.standard_normal(30)
    heard = propagate(source, np.tile(response, (4, 1, 1)))
    np.testing.assert_allclose(heard[0], np.convolve(source, response)[:500], atol=1e-4)


def test_the_oracle_steering_is_the_relative_transfer_function():
    talker = np.random.default_rng(0).standard_normal(RATE)
    vector = oracle_steering(np.stack([talker, 0.5 * np.roll(talker, 2)]))[-1]
    np.testing.assert_allclose(vector[1] / vector[0], np.fft.rfft([0, 0, 0.5], 1024), atol=0.01)
