"""Write a trained model, or a classical rule, as a streaming .tflite file."""

import dataclasses
from pathlib import Path

from absl import flags as absl_flags

from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.errors import SmsafError

# So that a training flagfile can describe the model. These flags are left out of --help.
UNLISTED = {field.name for config in (ModelConfig, TrainConfig) for field in dataclasses.fields(config)}


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "model",
        None,
        "A shipped model's name, a run folder or a .keras file. Without it, the model flags of `smsaf train`, as in "
        "a --flagfile, describe a classical rule or an untrained model.",
        flag_values,
    )
    absl_flags.DEFINE_string(
        "canceller",
        None,
        "An echo canceller, named as --model is, to join with the beamformer that --model names. --microphones may "
        "then give the most channels that the file takes; fewer run faster.",
        flag_values,
    )
    absl_flags.DEFINE_string("out", None, "The .tflite file to write.", flag_values)
    absl_flags.DEFINE_enum(
        "weights",
        "float32",
        ["float32", "float16", "int8"],
        "How learned weights are stored: float32, float16 or int8. Both shrink the file; int8 speeds up a large rule.",
        flag_values,
    )
    ModelConfig.define_flags(flag_values)
    TrainConfig.define_flags(flag_values)


def run(flags: absl_flags.FlagValues) -> None:
    described = [field.name for field in dataclasses.fields(ModelConfig) if flags[field.name].present]
    if not flags.out or not (flags.model or described):
        raise absl_flags.Error(f"--{'model' if flags.out else 'out'} is required")
    if flags.canceller is not None:
        if not flags.model:
            raise absl_flags.Error("--canceller needs --model, a beamformer")
        described = [name for name in described if name != "microphones"]
    if flags.model and described:
        raise absl_flags.Error(f"--{described[0]} cannot change the model that --model names")
    out = Path(flags.out).expanduser()
    if out.suffix.lower() != ".tflite":
        raise SmsafError(f"--out must end in .tflite; got {out}")
    if not out.parent.is_dir():
        raise SmsafError(f"cannot write --out {out}: there is no folder {out.parent}")
    config = ModelConfig.from_flags(flags)

    from smsaf_tf.quiet import import_tensorflow

    import_tensorflow()
    import keras

    from smsaf_tf.models import build_model
    from smsaf_tf.models.echo_array_model import assemble
    from smsaf_tf.models.storage import load_model
    from smsaf_tf.tflite.export import export

    keras.utils.set_random_seed(flags.seed)
    model = load_model(flags.model) if flags.model else build_model(config)
    if flags.canceller is not None:
        model = assemble(model, load_model(flags.canceller), ModelConfig.given(flags).get("microphones"))
    difference = export(model, out, flags.weights)
    print(f"Wrote {out}: {out.stat().st_size / 1e6:.2f} MB, builtin ops only, within {difference:.1g} of Keras.")
    if not flags.model and model.weights:
        print("Its weights are untrained: it is good for timing, not for listening.")
