"""Separable transforms of a whole scene, out of core: by strips of rows, then of columns."""

from dataclasses import dataclass

from numpy.typing import DTypeLike

from tiledunwrap.kernels.jit import Array
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.job import Job

FEW_STRIPS, SMALL_STRIP = 16, 1 << 20
"""Every strip of columns reads from every strip of rows. So past this many strips they hold at
least this many pixels, however small the tiles."""


@dataclass(frozen=True)
class Strips:
    """Strips as large as tiles: of the scene's rows, and of the columns of its row transform."""

    rows: TileGrid
    columns: TileGrid

    @classmethod
    def of(cls, grid: TileGrid, spectrum_cols: int) -> "Strips":
        rows, cols = grid.shape
        count = min(len(grid), max(FEW_STRIPS, rows * cols // SMALL_STRIP))
        columns = TileGrid.regular((rows, spectrum_cols), (rows, -(-spectrum_cols // count)))
        return cls(TileGrid.regular((rows, cols), (-(-rows // count), cols)), columns)

    def save_rows(self, job: Job, name: str, box: Box, spectrum: Array) -> None:
        """Stored transposed, so that a strip of columns is one run of bytes in each record."""
        job.save_image(name, Box(0, spectrum.shape[1], box.top, box.bottom), spectrum.T)

    def load_columns(self, job: Job, name: str, box: Box, dtype: DTypeLike) -> Array:
        turned = job.image(name, dtype, TileGrid((0, self.columns.shape[1]), self.rows.rows))
        return turned.read(Box(box.left, box.right, box.top, box.bottom)).T

    def load_rows(self, job: Job, name: str, box: Box, dtype: DTypeLike) -> Array:
        """Rows of what `job.save_image` was given for each strip of columns."""
        window = Box(box.top, box.bottom, 0, self.columns.shape[1])
        return job.image(name, dtype, self.columns).read(window)
