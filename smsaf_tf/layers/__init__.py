"""Keras layers for complex values. A complex tensor's last axis holds its real parts, then its imaginary parts."""

from smsaf_tf.layers.complex_dense import ComplexDense
from smsaf_tf.layers.complex_gru import ComplexGRUCell
from smsaf_tf.layers.coupling import BandCoupling, BandSpreading
from smsaf_tf.layers.norm import ComplexGroupNorm

__all__ = ["BandCoupling", "BandSpreading", "ComplexDense", "ComplexGRUCell", "ComplexGroupNorm"]
