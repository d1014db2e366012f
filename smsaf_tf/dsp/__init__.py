"""Pure signal functions: complex arithmetic on real pairs, transforms, windows and bands."""
