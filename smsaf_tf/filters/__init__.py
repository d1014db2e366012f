"""Filters apply weights and say what they observe. They know no update rule."""
