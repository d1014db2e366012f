import keras
import numpy as np
import tensorflow as tf

from smsaf_tf.training.soap import Soap


def error_after_fitting(optimizer):
    """A linear map from features that are almost copies of each other."""
    rng = np.random.default_rng(0)
    features = np.float32(rng.standard_normal((64, 1)) + 0.03 * rng.standard_normal((64, 6)))
    wanted, matrix = np.float32(rng.standard_normal((6, 3))), keras.Variable(np.zeros((6, 3), np.float32))
    optimizer.build([matrix])
    apply = tf.function(lambda: optimizer.apply([features.T @ features @ (matrix - wanted) / 64], [matrix]))
    for _ in range(150):
        apply()
        if isinstance(optimizer, Soap):
            optimizer.refresh()
    return np.mean(np.square(matrix.numpy() - wanted))


def test_soap_fits_correlated_features_that_stall_adam():
    assert error_after_fitting(Soap(0.05)) < 0.1 * error_after_fitting(keras.optimizers.Adam(0.05, beta_2=0.99))
