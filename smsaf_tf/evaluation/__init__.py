"""Metrics, reports and plots. Scoring a model file needs no TensorFlow."""
