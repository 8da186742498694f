"""The errors that users are meant to read."""


class InputError(ValueError):
    """A file, array or option cannot be used. The message is one line and names the cause."""


class TileError(RuntimeError):
    """Work on one tile failed. The message names the tile; `__cause__` is the failure."""


def listed(names: list[str], most: int = 10) -> str:
    """Names for a message: the first few, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
