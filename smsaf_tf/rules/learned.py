"""The network that every learned rule shares. A head chooses its features and says what its outputs mean."""

from typing import Any

import tensorflow as tf

from smsaf_tf.dsp.axes import swap_last
from smsaf_tf.layers.base import Shapes, State
from smsaf_tf.layers.complex_gru import ComplexGRUCell
from smsaf_tf.layers.coupling import BandCoupling, BandSpreading, check_coupling, count_bands
from smsaf_tf.layers.norm import ComplexGroupNorm
from smsaf_tf.rules.base import Rule


class LearnedRule(Rule):
    """Conv1D across frequency -> two complex GRUs, shared by all bands -> transposed Conv1D.

    Args:
        hidden: Complex units in each GRU.
        kernel_size, stride: The coupling of bins into bands; 1 and 1 is diagonal.
    """

    def __init__(self, hidden: int, kernel_size: int, stride: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_coupling(kernel_size, stride)
        self.hidden = hidden
        self.kernel_size = kernel_size
        self.stride = stride

    def build_network(self, features: int, outputs: int, real: bool, normalise: bool = True, bins: int = 0) -> None:
        """Makes the layers, for so many features and outputs a bin, all real or all complex."""
        bins = bins or self.bins
        self.bands = count_bands(bins, self.kernel_size, self.stride)
        self.coupling = BandCoupling(self.hidden, self.kernel_size, self.stride, real_inputs=real)
        self.coupling.build((None, bins, features if real else 2 * features))
        self.norm = ComplexGroupNorm() if normalise else None
        self.first, self.second = ComplexGRUCell(self.hidden), ComplexGRUCell(self.hidden)
        self.spreading = BandSpreading(outputs, bins, self.kernel_size, self.stride, real_outputs=real)
        for layer in (self.norm, self.first, self.second, self.spreading):
            if layer is not None:
                layer.build((None, self.bands, 2 * self.hidden))

    def state_shapes(self) -> Shapes:
        return dict.fromkeys(("first", "second"), (self.bands, 2 * self.hidden))

    def network(
        self, features: list[tf.Tensor], state: State, scale: float = 1.0, offset: Any = 0.0
    ) -> tuple[tf.Tensor, State]:
        """Features `[batch, any, bins]` -> `scale`·outputs + `offset`, as `[batch, outputs, bins]`."""
        encoded = self.encode(swap_last(tf.concat(features, 1)))
        bins = features[0].shape[-1]
        first, _ = self.first.call(encoded, [state["first"]])
        second, _ = self.second.call(self.between(first), [state["second"]])
        outputs = self.spreading.call(second, scale, offset, bins)
        return swap_last(outputs), {"first": first, "second": second}

    def encode(self, features: tf.Tensor) -> tf.Tensor:
        """`[batch, bins, features]` -> the first GRU's input."""
        return self.norm(tf.nn.relu(self.coupling(features)))  # type: ignore[misc]

    def between(self, first: tf.Tensor) -> tf.Tensor:
        """The first GRU's output -> the second's input."""
        return first
