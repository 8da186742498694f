"""Loops over plain arrays: NumPy and numba only. All are serial, cached and release the GIL."""
