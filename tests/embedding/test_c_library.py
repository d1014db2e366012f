"""export/c against the Python package: on this machine, on an emulated arm64, and under the sanitizers."""

import numpy as np
import pytest
import soundfile
import soxr

import smsaf_tf
from android_demo.tools import toolchain
from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.runtime import sample
from smsaf_tf.runtime.model_file import find_model
from tests.embedding.builds import Build, assert_matches, assert_sounds_the_same
from tests.runtime.stand_in import write_fullband_stand_in, write_stand_in

FIRST_RELEASE = toolchain.ROOT / "tests/stored/1/model.tflite"
RATE = sample.RATE
ARRIVAL_SAMPLES = [0, 2, 3, 5]


@pytest.fixture(params=["host", "arm64", "sanitized"])
def build(request):
    return request.getfixturevalue(request.param)


def call():
    """`[samples, 2]`: the microphone and the far end, through echo alone and then double talk."""
    return np.stack([sample.load("mic"), sample.load("far")], axis=1)[: 8 * RATE]


def wide_call(rate, seconds=3):
    """The same at any rate, with bursts of white noise at both ends, so that each band has an echo and a talker."""
    start = (sample.NEAR_STARTS_S - seconds + 1) * RATE
    both = soxr.resample(call()[start : start + seconds * RATE], RATE, rate)
    far, near = np.random.default_rng(0).normal(0, 0.01, (2, len(both))) * np.abs(both.T[::-1]) ** 0.25
    near[:-rate] = 0
    return (both + np.stack([near + 0.5 * np.roll(far, rate // 10), far], axis=1)).astype(np.float32)


def array_scene():
    """`[samples, 4]`: a talker, noise from the other side, and each microphone's own hiss."""
    speech = sample.load("far")[: 3 * RATE]
    random = np.random.default_rng(0)
    noise = random.normal(0, 0.02, len(speech))
    channels = np.stack([np.roll(speech, lag) + np.roll(noise, -lag) for lag in ARRIVAL_SAMPLES], axis=1)
    return (channels + random.normal(0, 0.002, channels.shape)).astype(np.float32)


@pytest.mark.parametrize(
    "target, suppress", [("host", True), ("host", False), ("arm64", True), ("sanitized", True)], ids=str
)
def test_cancels_as_python_does(target, suppress, request, tmp_path):
    out, latency, delay = request.getfixturevalue(target).stream(tmp_path, "aec", call(), flags=int(not suppress))
    python = smsaf_tf.EchoCanceller(suppress=suppress)
    (assert_sounds_the_same if target == "arm64" else assert_matches)(out, python.process(*call().T))
    assert (latency, 1000 * delay / RATE) == (python.latency, python.delay_ms)


@pytest.mark.parametrize("rate", [8000, 11025, 32000, 44100, 48000, 96000])
@pytest.mark.parametrize("model", ["first release", "48 kHz stand-in"])
def test_other_rates_give_pythons_samples(sanitized, model, rate, tmp_path):
    model = FIRST_RELEASE if model == "first release" else write_fullband_stand_in(tmp_path / "model.tflite")
    out, latency, delay = sanitized.stream(tmp_path, model, wide_call(rate), rate=rate)
    python = smsaf_tf.EchoCanceller(model, rate)
    assert_matches(out, python.process(*wide_call(rate).T))
    assert latency == python.latency
    assert delay == (-1 if python.delay_ms is None else pytest.approx(python.delay_ms * rate / 1000, abs=1))


@pytest.mark.parametrize(
    "target, rate, suppress",
    [*(("host", rate, True) for rate in (8000, 32000, 48000)), ("host", 48000, False), ("arm64", 44100, True)],
)
def test_the_shipped_model_at_other_rates(target, rate, suppress, request, tmp_path):
    channels = wide_call(rate, seconds=2)
    out, latency, _ = request.getfixturevalue(target).stream(tmp_path, "aec", channels, int(not suppress), rate=rate)
    python = smsaf_tf.EchoCanceller("aec", rate, suppress)
    assert_sounds_the_same(out, python.process(*channels.T))
    assert latency == python.latency


def test_beamforms_at_another_rate_as_python_does(sanitized, tmp_path):
    mics = soxr.resample(array_scene()[:RATE], RATE, 44100)
    out, latency, _ = sanitized.stream(tmp_path, "gsc", mics, rate=44100)
    python = smsaf_tf.Beamformer(mics.shape[1], sample_rate=44100)
    assert_matches(out, python.process(mics))
    assert latency == python.latency


@pytest.mark.parametrize("steered", [False, True])
def test_beamforms_as_python_does(build, steered, tmp_path):
    mics, arrivals = array_scene(), np.array(ARRIVAL_SAMPLES) / RATE
    out, latency, _ = build.stream(tmp_path, "gsc", mics, arrivals=arrivals if steered else ())
    python = smsaf_tf.Beamformer(mics.shape[1])
    if steered:
        python.steer(np.exp(-2j * np.pi * np.outer(arrivals, np.fft.rfftfreq(1024, 1 / RATE))))
    assert_matches(out, python.process(mics))
    assert latency == python.latency


@pytest.mark.parametrize("rate, steered, suppress", [(16000, True, False), (48000, False, True)])
def test_beamforms_and_cancels_as_python_does(sanitized, rate, steered, suppress, tmp_path):
    mic, far = wide_call(rate, seconds=2).T
    mics, arrivals = np.stack([np.roll(mic, lag) for lag in ARRIVAL_SAMPLES], axis=1), np.array(ARRIVAL_SAMPLES) / rate
    mics += np.random.default_rng(0).normal(0, 0.002, mics.shape)
    channels, flags = np.column_stack([mics, far]), int(not suppress)
    out, latency, delay = sanitized.stream(tmp_path, "gsc-echo", channels, flags, arrivals if steered else (), rate)
    python = smsaf_tf.Beamformer(mics.shape[1], sample_rate=rate, echo=True, suppress=suppress)
    if steered:
        python.steer(np.exp(-2j * np.pi * np.outer(arrivals, np.fft.rfftfreq(1024, 1 / RATE))))
    assert_sounds_the_same(out, python.process(mics, far))
    assert (latency, 1000 * delay / rate) == (python.latency, python.delay_ms) and delay > 0


def test_reads_only_top_level_keys_of_the_description(sanitized, tmp_path):
    decoys = {"config": {"latency": 1, "filtered_latency": 2}, "weights": 'a "latency": 3, }\\', "task": "aec"}
    model = write_stand_in(tmp_path / "decoys.tflite", **decoys)
    content = model.read_bytes()
    head, tail = content.index(b'"latency": 192'), content.index(b"2}}") + 2
    first, rest = content[head:tail].split(b', "parameters"')
    model.write_bytes(content[:head] + b'"parameters"' + rest + b", " + first + content[tail:])  # The real keys last.
    mic, far = call().T
    out, latency, delay = sanitized.stream(tmp_path, model, call())
    assert (latency, delay) == (256 + 192, len(mic))
    np.testing.assert_array_equal(out[latency:], (mic - far)[:-latency])


def test_a_state_that_is_passed_straight_on_keeps_its_old_value(sanitized, stand_in, tmp_path):
    # Swapping two names makes the reported delay the state that copies the hop counter from one hop before.
    content = stand_in.read_bytes().replace(b"state_delay", b"state_?????").replace(b"state_older", b"state_delay")
    (tmp_path / "swapped.tflite").write_bytes(content.replace(b"state_?????", b"state_older"))
    assert sanitized.stream(tmp_path, tmp_path / "swapped.tflite", call())[2] == len(call()) - 256


@pytest.mark.parametrize(
    "model, rates",
    [("aec", [16000]), ("gsc", [16000]), ("gsc-echo", [48000]), ("aec", [44100]), ("aec", [48000, 24000])],
    ids=str,
)
def test_neither_allocates_nor_locks_while_processing(host, model, rates):
    printed = host.run("count_calls", find_model(model), *rates)
    print(printed)
    counts = {phase: tuple(map(float, numbers)) for phase, *numbers in map(str.split, printed.splitlines())}
    assert min(counts["create"]) > 0  # The counters work.
    assert counts["library"] == (0, 0)


def test_wrong_calls_are_refused(sanitized):
    sanitized.run("misuse", *map(find_model, ("aec", "gsc", "gsc-echo")))


def test_cut_and_corrupted_models_are_read_within_bounds(sanitized, tmp_path):
    accepted, refused = map(int, sanitized.run("damage", write_fullband_stand_in(tmp_path / "model.tflite")).split())
    assert accepted > 1000 and refused > 1000


@pytest.fixture
def wavs(tmp_path):
    """The example's arguments after the model."""
    for name, channel in zip(("mic", "far"), call()[:RATE].T, strict=True):
        soundfile.write(tmp_path / f"{name}.wav", channel, RATE)
    return [tmp_path / f"{name}.wav" for name in ("mic", "far", "out")]


@pytest.mark.parametrize(
    "fault, words",
    [
        ({"foreign": True}, "not one written by `smsaf export`"),
        ({"format_version": 2}, "format version 2, newer"),
        ({"format_version": "1"}, "no valid format_version"),
        ({"task": "denoise"}, "neither aec nor gsc"),
        ({"task": "gsc"}, "tensor mics"),
        ({"hop": 0}, "no valid hop"),
        ({"hop": 256.5}, "no valid hop"),
        ({"hop": 128}, "tensor mic"),
        ({"latency": -1}, "no valid latency"),
        ({"latency": 10**20}, "no valid latency"),
        ({"fullband_bytes": 0}, "no valid fullband_bytes"),
        ({"fullband_bytes": 64}, "48 kHz graph is missing"),
        ({"fullband_bytes": 10**7}, "48 kHz graph is missing"),
        ({"without": "out"}, "tensor out"),
        ({"without": "next_state_tail"}, "no next_state_tail"),
    ],
    ids=str,
)
def test_a_bad_model_is_refused_with_its_reason(sanitized, fault, words, wavs, tmp_path):
    assert words in sanitized.refusal("cancel", write_stand_in(tmp_path / "bad.tflite", **fault), *wavs)
    assert not wavs[-1].exists()


@pytest.mark.parametrize("subtype, container", [("PCM_16", "WAV"), ("PCM_24", "WAVEX"), ("PCM_32", "WAV")])
@pytest.mark.parametrize("far_samples", [0, 9000, 20000])
def test_the_example_lines_its_output_up(sanitized, stand_in, wavs, subtype, container, far_samples):
    mic, far = call()[:RATE, 0], call()[:far_samples, 1]
    soundfile.write(wavs[0], mic, RATE, subtype, format=container)
    soundfile.write(wavs[1], far, RATE, subtype, format=container)
    sanitized.run("smsaf_wav", "cancel", stand_in, *wavs)
    np.testing.assert_allclose(soundfile.read(wavs[2])[0], mic - np.pad(far, (0, RATE))[:RATE], atol=1e-6)


@pytest.mark.parametrize("model", ["gsc", "gsc-echo"])
def test_the_example_beamforms(sanitized, model, tmp_path):
    mics = array_scene()
    inputs = {"mics": mics} if model == "gsc" else {"mics": mics, "far": sample.load("near")[-len(mics) :]}
    for name, sound in inputs.items():
        soundfile.write(tmp_path / f"{name}.wav", sound, RATE, "FLOAT")
    sanitized.run("smsaf_wav", "beamform", find_model(model), *(tmp_path / f"{name}.wav" for name in (*inputs, "out")))
    expected = beamform_live(smsaf_tf.Beamformer(mics.shape[1], model), mics.T, far=inputs.get("far"))
    assert_matches(soundfile.read(tmp_path / "out.wav")[0], expected)


@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: (path.unlink(), path.mkdir()), "Is a directory"),
        (lambda path: path.write_bytes(b""), "not a WAV file"),
        (lambda path: path.write_bytes(path.read_bytes()[:30]), "not a WAV file"),
        (lambda path: soundfile.write(path, np.zeros(9), 48000), "expected 16000 Hz, got 48000 Hz"),
        (lambda path: soundfile.write(path, np.zeros((9, 2)), RATE), "expected one channel"),
        (lambda path: soundfile.write(path, np.zeros(9), RATE, "ULAW"), "expected 16-, 24- or 32-bit PCM"),
    ],
)
def test_the_example_names_a_bad_input(sanitized, stand_in, wavs, spoil, words):
    spoil(wavs[1])
    assert f"{wavs[1]}: {words}" in sanitized.refusal("cancel", stand_in, *wavs)


def test_the_example_overwrites_nothing(sanitized, stand_in, wavs):
    before = wavs[0].read_bytes()
    assert "File exists" in sanitized.refusal("cancel", stand_in, *wavs[:2], wavs[0])
    assert wavs[0].read_bytes() == before


def test_builds_on_its_own_without_xnnpack_and_installs(host_runtime, stand_in, wavs, tmp_path):
    folder = toolchain.cmake(toolchain.ROOT / "export/c", tmp_path / "build", host_runtime, "-DSMSAF_XNNPACK=OFF")
    assert "XNNPack" not in toolchain.run("nm", folder / "libsmsaf.a")
    Build(folder).run("smsaf_wav", "cancel", stand_in, *wavs)
    toolchain.run("cmake", "--install", folder, "--prefix", tmp_path / "prefix")
    assert {path.name for path in (tmp_path / "prefix").rglob("*.*")} == {"smsaf.h", "libsmsaf.a"}
