"""Writing a result: whole or not at all, tile by tile, in the format that the next tool reads."""

from tiledunwrap.formats.writing.output import check_output, write

__all__ = ["check_output", "write"]
