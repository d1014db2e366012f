import numpy as np
import pytest
import soundfile


@pytest.fixture(scope="session")
def calls(tmp_path_factory):
    """Half-second calls of noise whose echo path is a gain of one half, with the true echo beside them."""
    folder, rng = tmp_path_factory.mktemp("calls"), np.random.default_rng(0)
    for index in range(6):
        far, near = rng.standard_normal((2, 8000)) * [[0.1], [0.01]]
        for ending, signal in {"lpb": far, "echo": far / 2, "mic": far / 2 + near}.items():
            soundfile.write(folder / f"call{index}_{ending}.wav", signal, 16000)
    return folder
