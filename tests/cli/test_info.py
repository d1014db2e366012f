import json

from smsaf_tf.cli.main import main
from smsaf_tf.runtime.model_file import shipped_names
from tests.runtime.stand_in import METADATA


def test_describes_a_model(stand_in, capsys):
    assert main(["info", f"--model={stand_in}"]) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in ("echo canceller", "28 ms", "state_tail", "subtract"))


def test_json_is_the_stored_description(stand_in, capsys):
    assert main(["info", f"--model={stand_in}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == METADATA


def test_lists_the_shipped_models(capsys):
    assert main(["info"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[3:]] == shipped_names()
