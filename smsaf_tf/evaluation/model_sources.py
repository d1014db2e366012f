"""Any model that a user can name, as a `.tflite` file: what is scored is always what would be deployed."""

from collections.abc import Sequence
from pathlib import Path

from smsaf_tf.errors import SmsafError
from smsaf_tf.flagfiles import read_flagfile
from smsaf_tf.runtime.model_file import ModelFile, load_model, shipped_names


def open_models(sources: Sequence[str], scratch: Path) -> dict[str, ModelFile]:
    """Models by short name. Run folders, `.keras` files and classical rules' flagfiles are exported into `scratch`."""
    sources = list(dict.fromkeys(sources))
    stems = [Path(source).name if Path(source).is_dir() else Path(source).stem for source in sources]
    models = {
        stem if stem and stems.count(stem) == 1 else source: _open(source, scratch / f"{index}.tflite")
        for index, (source, stem) in enumerate(zip(sources, stems, strict=True))
    }
    if len({model.task for model in models.values()}) != 1:
        raise SmsafError("--model needs one or more echo cancellers, or one or more beamformers")
    return models


def _open(source: str, exported: Path) -> ModelFile:
    path = Path(source).expanduser()
    if not source or source in shipped_names() or not (path.is_dir() or path.suffix in (".keras", ".flags")):
        return load_model(source)
    described = read_flagfile(path)[0] if path.suffix == ".flags" else None

    from smsaf_tf.quiet import import_tensorflow

    import_tensorflow()
    from smsaf_tf.models import build_model, storage
    from smsaf_tf.tflite.export import export

    model = build_model(described) if described else storage.load_model(path)
    if described and model.weights:
        raise SmsafError(f"{path} describes a model that has to be trained; give --model its run folder")
    export(model, exported)
    return load_model(exported)
