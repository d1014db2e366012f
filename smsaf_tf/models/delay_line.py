"""A delay of a whole number of hops, which may change at any time.

A graph rewrites all of its state in each hop. Shifting one long history takes a slice and then a join; kept as its
even and its odd hops, each half takes only one of the two.
"""

import dataclasses

import tensorflow as tf

from smsaf_tf.layers.base import Shapes, State


@dataclasses.dataclass(frozen=True)
class DelayLine:
    """Delays by up to `longest` hops, an even number. `state["offset"]` is the delay in use."""

    longest: int
    hop: int

    def state_shapes(self) -> Shapes:
        half = self.longest // 2
        return {
            "even": (half + 1, self.hop),  # The hops that are 0, 2, 4, ... old.
            "odd": (half, self.hop),
            **dict.fromkeys(("even_due", "odd_due"), (1, self.hop)),
            "offset": (1,),
        }

    def read(self, newest: tf.Tensor, state: State) -> tuple[tf.Tensor, tf.Tensor]:
        """The delayed hop and the one before it, each `[batch, hop]`."""
        offset, even, odd = state["offset"], tf.squeeze(state["even_due"], 1), tf.squeeze(state["odd_due"], 1)
        is_odd, is_zero = offset - 2 * tf.floor(0.5 * offset), tf.nn.relu(1 - offset)
        is_even = 1 - is_odd
        return is_zero * newest + is_odd * even + (is_even - is_zero) * odd, is_even * even + is_odd * odd

    def write(self, newest: tf.Tensor, offset: tf.Tensor, state: State) -> State:
        """Stores this hop, and looks up the next one's. XNNPACK cannot look up, so in this order it runs all else."""
        even, odd = tf.concat([tf.expand_dims(newest, 1), state["odd"]], 1), state["even"][:, :-1]
        even_due = tf.gather(even, tf.cast(0.5 * offset, tf.int32), batch_dims=1)
        odd_due = tf.gather(odd, tf.cast(0.5 * offset - 0.5, tf.int32), batch_dims=1)  # −0.5 is cast to 0.
        return {"even": even, "odd": odd, "even_due": even_due, "odd_due": odd_due, "offset": offset}
