"""The examples in docs/extending.md do what the page says."""

import re

import keras
import numpy as np
import pytest

from smsaf_tf.evaluation.metrics import erle
from smsaf_tf.rules.registry import RULES
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """What the examples define. They write into the working directory."""
    names = {"__name__": "extending"}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("extending"))
        exec(
            "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text("utf-8"), re.S)), names
        )
        yield names
    del RULES["cautious"]


def test_the_layers_learn_and_save(page):
    assert page["losses"][-1] < 0.1 * page["losses"][0]
    sequences = page["sequences"][:2]
    np.testing.assert_allclose(keras.saving.load_model("network.keras")(sequences), page["network"](sequences))


def test_the_new_rule_cancels_from_its_exported_file(page):
    assert erle(page["mic"][-4000:], page["cancelled"][-4000:]) > 15


def test_the_new_filter_finds_the_gains(page):
    np.testing.assert_allclose(np.ravel(page["gains"]), np.repeat([2, -1], 4), atol=0.01)
