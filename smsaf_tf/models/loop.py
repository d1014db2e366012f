"""The predict and update loop that joins any filter to any rule."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import tensorflow as tf

from smsaf_tf.config import parse_steps
from smsaf_tf.filters.base import Filter, Response
from smsaf_tf.layers.base import Layer, Shapes, State, part, prefixed, serializable
from smsaf_tf.rules.base import Rule


class Adapted(NamedTuple):
    out: tf.Tensor  # [batch, hop]
    prior: Response  # Before any update.
    posterior: Response  # After the last.


@serializable
class AdaptiveFilter(Layer):
    """Outputs before its one update ("P"), after it ("PU"), or after N of them ("PUxN")."""

    def __init__(self, filter: Filter, rule: Rule, steps: str = "PU", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.filter = filter
        self.rule = rule
        self.steps = steps
        self._updates, self._output_after = parse_steps(steps)
        if not rule.built:
            rule.build((None, filter.taps, filter.bins))
        self.built = filter.built = True

    def state_shapes(self) -> Shapes:
        return {**prefixed("filter", self.filter.state_shapes()), **prefixed("rule", self.rule.state_shapes())}

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Adapted, State]:
        """One hop. `state` may hold other entries too; only this layer's are returned."""
        rule_state = part("rule", state)
        frame, before, filter_state = self.filter.begin(inputs, part("filter", state))
        prior = response = self.filter.apply(frame, before)
        for _ in range(self._updates):
            weights, rule_state = self.rule.update(response.observation, rule_state)
            response = self.filter.apply(frame, weights)
        chosen = response if self._output_after else prior
        out, filter_state = self.filter.finish(chosen.output, before, weights, filter_state)
        return Adapted(out, prior, response), {**prefixed("filter", filter_state), **prefixed("rule", rule_state)}

    def shift_taps(self, state: State, shift: tf.Tensor) -> State:
        """Moves all that is known of each tap `[batch, 1]` places toward the first. Vacated taps start afresh."""
        index = tf.range(self.filter.taps, dtype=tf.float32)
        matrix = tf.nn.relu(1 - tf.abs(index - index[:, None] - shift[:, :, None]))
        names = [f"filter_{name}" for name in self.filter.per_tap] + [f"rule_{name}" for name in self.rule.per_tap]
        return {**state, **{name: tf.matmul(matrix, state[name]) for name in names}}
