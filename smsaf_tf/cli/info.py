"""Describe a model, or list the shipped ones."""

import json

from absl import flags as absl_flags

from smsaf_tf import __version__
from smsaf_tf.runtime.model_file import TASKS, ModelFile, load_model, shipped_names


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "model", None, "A shipped model's name or a .tflite file. Without it, list the shipped models.", flag_values
    )
    absl_flags.DEFINE_bool("json", False, "Print the description stored in the file, as JSON.", flag_values)


def run(flags: absl_flags.FlagValues) -> None:
    if flags.model is not None:
        model = load_model(flags.model)
        description = _describe(model)  # Loads the graph, so a damaged file fails with --json too.
        print(json.dumps(model.metadata, indent=2) if flags.json else description)
        return
    models = {name: load_model(name) for name in shipped_names()}
    if flags.json:
        print(json.dumps({name: model.metadata for name, model in models.items()}, indent=2))
        return
    print(f"smsaf-tf {__version__} ships these models; `smsaf info --model=NAME` says more.\n")
    print(f"{'name':<12}{'task':<16}{'parameters':>11}{'file':>10}{'latency':>10}")
    for name, model in models.items():
        print(f"{name:<12}{_task(model):<16}{_parameters(model):>11}{_size(model):>10}{_stream_latency(model):>10}")


def _describe(model: ModelFile) -> str:
    from smsaf_tf.runtime.hop_runner import NEXT_PREFIX, HopRunner

    runner = HopRunner(model)
    state_bytes = sum(state.nbytes for state in runner.states.values())
    configs = {"config": model.metadata.get("config"), "the echo canceller's config": model.metadata.get("canceller")}
    sections = {
        f"{model.path}": {
            "task": _task(model),
            "format version": model.metadata["format_version"],
            "file": _size(model),
            "parameters": f"{_parameters(model)} ({model.metadata.get('weights', 'float32')})",
            "sample rate": f"{model.sample_rate} Hz",
            "hop": f"{model.hop} samples",
            "latency": f"{_stream_latency(model)}: one hop of buffering and {model.latency} samples in the model",
            **({"longest delay": f"{longest} ms"} if (longest := model.metadata.get("max_delay_ms")) else {}),
            **({"48 kHz graph": f"latency {_stream_latency(model.fullband)}"} if model.fullband else {}),
        },
        "inputs": {name: list(tensor.shape) for name, tensor in runner.inputs.items()},
        "outputs": {name: list(tensor.shape) for name, tensor in runner.outputs.items()},
        f"state ({state_bytes / 1000:.0f} kB; starts at zero; each has a {NEXT_PREFIX}* output)": {
            name: list(tensor.shape) for name, tensor in sorted(runner.states.items())
        },
        **{title: config for title, config in configs.items() if isinstance(config, dict)},
    }
    width = max(len(key) for rows in sections.values() for key in rows)
    return "\n\n".join(
        "\n".join([title, *(f"  {key:<{width}}  {value}" for key, value in rows.items())])
        for title, rows in sections.items()
        if rows
    )


def _task(model: ModelFile) -> str:
    if model.task == "gsc" and model.takes_far:
        return "array with echo"
    return TASKS[model.task].partition(" ")[2] if model.task in TASKS else model.task


def _parameters(model: ModelFile) -> str:
    count = model.metadata.get("parameters")
    return f"{count:,}" if isinstance(count, int) else "unknown"


def _size(model: ModelFile) -> str:
    return f"{len(model.content) / 1e6:.2f} MB"


def _stream_latency(model: ModelFile) -> str:
    return f"{1000 * (model.hop + model.latency) / model.sample_rate:g} ms"
