"""The shipped echo models are their checkpoints, and need nothing of this package to run."""

import numpy as np
import pytest

from smsaf_tf import EchoCanceller
from smsaf_tf.evaluation.live import cancel_live
from smsaf_tf.models import storage
from smsaf_tf.runtime import sample
from smsaf_tf.runtime.hop_runner import interpreter_class
from smsaf_tf.runtime.model_file import load_model
from smsaf_tf.tflite.checks import audit
from tests.signals import HOP, batch_of

NAMES = [name for name in storage.shipped_checkpoints() if name.startswith("aec")]


@pytest.fixture(scope="module")
def call():
    return sample.load("mic"), sample.load("far")


@pytest.mark.parametrize("name", NAMES)
def test_tflite_equals_keras_over_a_whole_call(name, call):
    model, file = storage.load_model(name), load_model(name)
    audit(file.content)
    assert file.metadata["config"].items() <= model.settings.to_dict().items()
    assert len(file.content) <= (2e6 if name == "aec-large" else 1.5e6)
    expected = model(batch_of(mic=call[0], far=call[1]))
    for output, suppress in (("out", True), ("filtered", False)):
        aligned = expected[output].numpy().ravel()[model.latencies()[output] :]
        out = cancel_live(EchoCanceller(name, suppress=suppress), *call)
        np.testing.assert_allclose(out[: len(aligned)], aligned, atol=1e-4)


def test_a_bare_interpreter_bound_by_names_gives_the_packages_output(call):
    step = interpreter_class()(model_content=load_model("aec").content).get_signature_runner()
    details = step.get_input_details()
    state = {name: np.zeros(details[name]["shape"], np.float32) for name in details if name.startswith("state_")}
    hops = []
    for mic, far in zip(*np.reshape(call, (2, -1, 1, HOP)), strict=True):
        outputs = step(mic=mic, far=far, **state)
        state = {name: outputs[f"next_{name}"] for name in state}
        hops.append(outputs["out"][0])
    np.testing.assert_allclose(EchoCanceller().process(*call)[HOP:], np.concatenate(hops)[:-HOP], atol=1e-6)
