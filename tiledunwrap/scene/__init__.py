"""Every accepted input, brought to one form without computing a pixel."""

from tiledunwrap.scene.assembly import as_raster, as_scene, checked_looks, lined_up, restore_dims
from tiledunwrap.scene.names import find_variables, ordered_dims
from tiledunwrap.scene.values import has_data

__all__ = [
    "as_raster",
    "as_scene",
    "checked_looks",
    "find_variables",
    "has_data",
    "lined_up",
    "ordered_dims",
    "restore_dims",
]
