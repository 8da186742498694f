"""Work on plain arrays, in NumPy or in compiled loops that are serial and release the GIL."""
