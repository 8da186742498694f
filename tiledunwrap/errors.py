"""The errors and notices that users are meant to read."""

import logging
import sys
from contextlib import suppress
from contextvars import ContextVar

SUBJECT: ContextVar[str] = ContextVar("subject", default="")
"""The scene or pair of a stack that the running task works on, for a notice to name."""


class InputError(ValueError):
    """A file, array or option cannot be used. The message is one line and names the cause."""


class TileError(RuntimeError):
    """Work on one tile failed. The message names the tile; `__cause__` is the failure."""


def listed(names: list[str], most: int = 10) -> str:
    """Names for a message: the first few, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def notify(message: str) -> None:
    """Log a notice. From a cluster's worker, whose log nobody reads, print it at the client."""
    logger = logging.getLogger("tiledunwrap")
    if not logger.handlers and (distributed := sys.modules.get("distributed")):
        with suppress(ValueError):  # this is no worker
            if distributed.get_worker().address.startswith(("tcp", "tls", "ucx")):
                distributed.print(f"note: {message}", file=sys.stderr)
                return
    logger.warning("%s", message)
