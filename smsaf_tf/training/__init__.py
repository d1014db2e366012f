"""Truncated backpropagation through time, with its losses, schedules and checkpoints."""
