"""The errors that users are meant to read."""


class InputError(ValueError):
    """A file, array or option cannot be used. The message is one line and names the cause."""


class TileError(RuntimeError):
    """Work on one tile failed. The message names the tile; `__cause__` is the failure."""
