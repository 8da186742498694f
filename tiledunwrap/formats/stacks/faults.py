"""What is wrong with single pairs. All of it is collected, so that one message names it all."""

import logging

from tiledunwrap.errors import InputError
from tiledunwrap.scene.stack import MOST_PAIRS

SHOWN = 8
"""An error names this many faults, which still fits a screen."""


class Faults(list[str]):
    """One sentence for each pair or file that cannot be used, with its name."""

    def settle(self, skip_bad: bool, usable: int) -> None:
        """Raise, or else say what is left out. `usable` counts the pairs that remain."""
        if self and not (skip_bad and usable):
            more = f"; and {len(self) - SHOWN} more" if len(self) > SHOWN else ""
            remedy = ". --skip-bad (skip_bad=True in Python) goes on without such pairs"
            raise InputError("; ".join(self[:SHOWN]) + more + (remedy if usable else ""))
        for fault in self:
            logging.getLogger("tiledunwrap").warning("left out: %s", fault)


def check_count(count: int, source: str) -> None:
    if count > MOST_PAIRS:
        raise InputError(
            f"{source} has {count} pairs, past the limit of {MOST_PAIRS}; take fewer at a time, "
            "with a glob or a list of files"
        )
