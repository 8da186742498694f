"""Files in and out: `read` and `open_raster` for any format, `write` for results.

Each module here is one format. Its `open_product` describes a file, and its `plan_output`, if the
format can be written, says which files hold a result. The folders hold what all formats share:

    reading/    finds a file's format, picks its rasters and decodes them lazily
    writing/    computes a result into the planned files, and puts them in place
    stacks/     finds the pairs of a stack in a folder, and plans the outputs of a stack
    common/     the parts that the formats' modules are built of
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tiledunwrap.formats.reading.api import open_raster, read
    from tiledunwrap.formats.stacks.api import read_stack
    from tiledunwrap.formats.writing.api import write

__all__ = ["open_raster", "read", "read_stack", "write"]


def __getattr__(name: str) -> Any:
    """Load the public functions on first use, so that one format can be imported without xarray."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    side = {"write": "writing", "read_stack": "stacks"}.get(name, "reading")
    return getattr(import_module(f"{__name__}.{side}.api"), name)
