"""Bundles the shipped echo model, the far-end clip, and a test vector that the Python package computes."""

from pathlib import Path

from smsaf_tf import EchoCanceller
from smsaf_tf.runtime import sample
from smsaf_tf.runtime.model_file import load_model

GRADLE_ASSETS = Path(__file__).resolve().parents[1] / "app/src/main/assets"
TEST_SECONDS = 4


def make_assets(folder: Path, model: str | Path = "aec") -> None:
    """Writes the files that the app's `Assets` reads."""
    start = (sample.NEAR_STARTS_S - TEST_SECONDS // 2) * sample.RATE  # Echo alone, then double talk.
    mic, far = (sample.load(name)[start : start + TEST_SECONDS * sample.RATE] for name in ("mic", "far"))
    out = EchoCanceller(model, sample.RATE).process(mic, far)
    folder.mkdir(parents=True, exist_ok=True)
    for name, clip in {"far": sample.load("far"), "test_mic": mic, "test_far": far, "test_out": out}.items():
        clip.astype("<f4").tofile(folder / f"{name}.f32")
    (folder / "aec.tflite").write_bytes(load_model(model).content)


if __name__ == "__main__":
    make_assets(GRADLE_ASSETS)
    print(f"Wrote {GRADLE_ASSETS}. Open android_demo in Android Studio.")
