"""Train a model, or resume its training."""

import dataclasses

from absl import flags as absl_flags

from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.errors import SmsafError

# With the model's settings: the checkpoint or its best score needs them.
_FIXED_FOR_A_RUN = ("freeze_filter", "train_only", "loss", "loss_floor", "optimizer")


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "run_dir", None, "The run's folder. If it holds a run, that resumes, with the flags it had.", flag_values
    )
    absl_flags.DEFINE_bool(
        "distribute", False, "Share the batch among all local GPUs, and all the workers in TF_CONFIG.", flag_values
    )
    ModelConfig.define_flags(flag_values)
    TrainConfig.define_flags(flag_values)


def run(flags: absl_flags.FlagValues) -> None:
    from smsaf_tf.quiet import import_tensorflow
    from smsaf_tf.training.run_folder import RunFolder

    if not flags.run_dir:
        raise absl_flags.Error("--run_dir is required")
    folder = RunFolder(flags.run_dir)
    stored = folder.read_configs() if folder.config_file.exists() else (None, None)
    config = TrainConfig.from_flags(flags, stored[1])
    inherits = stored[0] is None and config.init_from  # The flags then describe a model only with its settings.
    model = ModelConfig() if inherits else ModelConfig.from_flags(flags, stored[0])
    import_tensorflow(warm_up=not flags.distribute)
    from smsaf_tf.training.distribute import Cluster

    cluster = Cluster.join() if flags.distribute else Cluster()
    from smsaf_tf.models.storage import load_model
    from smsaf_tf.training.trainer import train

    if inherits and config.init_from:
        model = load_model(config.init_from).settings.adapted(ModelConfig.given(flags))
    elif folder.last_file.exists():
        fixed = [(field.name, stored[0], model) for field in dataclasses.fields(model)]
        names = _FIXED_FOR_A_RUN if config.data_dir else (*_FIXED_FOR_A_RUN, "recipe")
        for name, old, new in fixed + [(name, stored[1], config) for name in names]:
            if old is not None and getattr(old, name) != getattr(new, name):
                raise SmsafError(
                    f"{folder.path} holds a run with --{name}={getattr(old, name)}, not {getattr(new, name)}; "
                    "use another --run_dir"
                )
    train(model, config, folder, cluster)
    print(f"Export the best weights with: smsaf export --model={folder.path} --out=model.tflite")
