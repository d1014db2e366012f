"""Running exported models on streams and files. Nothing here imports TensorFlow."""
