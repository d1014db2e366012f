"""`smsaf train` with a rule of two weights, which compiles in a moment: `python -m tests.training.toy FLAGS`."""

import os
import sys

import tensorflow as tf

if devices := int(os.environ.get("TOY_DEVICES", 0)):
    cpus = [tf.config.LogicalDeviceConfiguration()] * devices
    tf.config.set_logical_device_configuration(tf.config.list_physical_devices("CPU")[0], cpus)

from smsaf_tf.cli.main import main
from smsaf_tf.layers.base import serializable
from smsaf_tf.rules import Rule, registry

FLAGS = [
    *("--rule=toy", "--steps=P", "--blocks=1", "--overlap=add", "--batch_size=4", "--min_hops=3", "--max_hops=8"),
    *("--valid_scenes=1", "--schedule=plateau", "--learning_rate=0.05"),
]


@serializable
class Toy(Rule):
    """Gradient descent with a learned step and leak."""

    def build(self, input_shape):
        super().build(input_shape)
        self.step = self.add_weight(shape=(1,), initializer="random_normal", name="step")
        self.leak = self.add_weight(shape=(1,), initializer="random_normal", name="leak")

    def state_shapes(self):
        return {}

    def update(self, seen, state):
        gradient = seen.error.times_conj(seen.regressors)
        return seen.weights * tf.sigmoid(self.leak) + gradient * (0.02 * tf.sigmoid(self.step)), state


if __name__ == "__main__":
    registry.RULES["toy"] = Toy
    sys.exit(main(["train", *FLAGS, *sys.argv[1:]]))
