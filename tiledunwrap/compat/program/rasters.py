"""SNAPHU's raster formats, and the scene that its input files make together."""

import os
import stat
from dataclasses import dataclass

import numpy as np

from tiledunwrap.compat.flat import FlatFile, Window
from tiledunwrap.compat.program.arguments import Settings
from tiledunwrap.compat.program.keywords import ALT_LINE, ALT_SAMPLE, COMPLEX, FLOAT
from tiledunwrap.compat.solving import Layer
from tiledunwrap.errors import InputError
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.stages.inputs import encode
from tiledunwrap.tiling.grid import Box

BYTES = "bytes"
"""The format of a mask."""

_SAMPLES = {COMPLEX: "c8", ALT_SAMPLE: "c8", ALT_LINE: "f4", FLOAT: "f4", BYTES: "u1"}


def _pixel_bytes(layout: str) -> int:
    return np.dtype(_SAMPLES[layout]).itemsize * (2 if layout == ALT_LINE else 1)


def size_of(keyword: str, path: str) -> int:
    try:
        found = os.stat(path)
    except OSError as error:
        raise InputError(f"cannot read {keyword} {path}: {error.strerror}") from None
    if not stat.S_ISREG(found.st_mode):
        raise InputError(f"{keyword} {path} is not a regular file")
    return found.st_size


@dataclass(frozen=True)
class Raster:
    """A file of one band of values, or of magnitudes and values. A complex value is its phase."""

    path: str
    shape: tuple[int, int]
    layout: str

    def _band(self, index: int) -> FlatFile:
        dtype, cols = np.dtype(_SAMPLES[self.layout]), self.shape[1]
        if self.layout == ALT_LINE:
            return FlatFile(self.path, self.shape, dtype, index * cols, 2 * cols)
        return FlatFile(self.path, self.shape, dtype)

    def values(self, window: Window) -> Array:
        pixels = self._band(1)[window]
        if self.layout == COMPLEX:
            phase = encode("igram", pixels)
            phase[pixels == 0] = 0
            return phase
        return pixels.imag if self.layout == ALT_SAMPLE else pixels

    def magnitudes(self, window: Window) -> Array:
        pixels = self._band(0)[window]
        return abs(pixels) if self.layout == COMPLEX else pixels.real

    def write(self, window: Window, magnitudes: Array, values: Array) -> None:
        if self.layout == ALT_LINE:
            self._band(0)[window] = magnitudes
        elif self.layout == ALT_SAMPLE:
            values = np.stack([magnitudes, values], -1, dtype="f4").view("c8")[..., 0]
        self._band(1)[window] = values


class Scene:
    """The piece of the input files that is to be unwrapped. Windows count from its corner."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.warnings: set[str] = set()
        """What was wrong with the values that were read so far."""
        layout = "UNWRAPPEDINFILEFORMAT" if settings["UNWRAPPED_IN"] else "INFILEFORMAT"
        self.whole = _shape_of_input(settings, layout)
        """The shape of the files."""
        self.piece = _piece(settings, self.whole)
        self.shape = self.piece.shape
        self._unmasked = _within_edge_masks(settings, self.whole)
        self._input = Raster(settings["INFILE"], self.whole, settings[layout])
        self._corr = self._open("CORRFILE", "CORRFILEFORMAT")
        self._magnitude = self._open("MAGFILE", "MAGFILEFORMAT")
        self._estimate = self._open("ESTIMATEFILE", "ESTFILEFORMAT")
        self._mask = self._open("BYTEMASKFILE", None)
        if self._magnitude is None and self._input.layout != FLOAT:
            self._magnitude = self._input

    def layers(self) -> dict[str, Layer]:
        """The scene as the engine takes it."""
        layers = {"igram": Layer(self.shape, self._masked_phase)}
        if self._corr:
            layers["corr"] = Layer(self.shape, self._coherence)
        if self._estimate:
            layers["prior"] = Layer(self.shape, self.estimate)
        return layers

    def phase(self, window: Window) -> Array:
        """Radians within a cycle of 0, masked or not, and 0 where the input is not finite."""
        return np.nan_to_num(self._phase(window), False, 0, 0, 0)

    def estimate(self, window: Window) -> Array:
        """The estimate of the unwrapped phase, NaN where there is none; 0 without such a file."""
        if self._estimate is None:
            return np.zeros(Box(*_ends(window)).shape, np.float32)
        return encode("prior", self._estimate.values(self.in_files(window)))

    def magnitudes(self, window: Window) -> Array:
        """1 if no file gives them, and 0 where a pixel is masked or its phase is not finite."""
        return np.where(np.isnan(self._phase(window)), np.float32(0), self._magnitudes(window))

    def _magnitudes(self, window: Window) -> Array:
        window = self.in_files(window)
        box = Box(*_ends(window))
        if self._magnitude is None:
            magnitudes = np.ones(box.shape, np.float32)
        elif not (finite := np.isfinite(magnitudes := self._magnitude.magnitudes(window))).all():
            self.warnings.add("pixels with a NaN or infinite magnitude are masked")
            magnitudes[~finite] = 0
        if self._mask:
            magnitudes[self._mask.values(window) == 0] = 0
        rows, cols = (slice(max(p.start, 0), max(p.stop, 0)) for p in self._unmasked.within(box))
        magnitudes[: rows.start] = magnitudes[rows.stop :] = 0
        magnitudes[:, : cols.start] = magnitudes[:, cols.stop :] = 0
        return magnitudes

    def in_files(self, window: Window) -> Window:
        top, bottom, left, right = _ends(window)
        down, across = self.piece.top, self.piece.left
        return Box(top + down, bottom + down, left + across, right + across).slices

    def _phase(self, window: Window) -> Array:
        phase = self._input.values(self.in_files(window))
        if self._settings["REGROWCONNCOMPS"] and self._settings["UNWRAPPED_IN"]:
            return phase
        if not (near := abs(phase) <= CYCLE).all():
            far = phase[~near].astype(float)
            if not np.isfinite(far).all():
                self.warnings.add("pixels with a NaN or infinite phase are masked")
            phase[~near] = np.where(np.isinf(far), np.nan, far) % CYCLE
        return phase

    def _masked_phase(self, window: Window) -> Array:
        """NaN where masked, and in areas whose phase and coherence are both 0.

        GMTSAR writes those for no data. Their phase would flatten the fringes across a gap.
        """
        phase = self._phase(window)
        phase[self._magnitudes(window) == 0] = np.nan
        if self._corr and (zero := phase == 0).any():
            phase[_in_squares(zero & (self._coherence(window) == 0))] = np.nan
        return phase

    def _coherence(self, window: Window) -> Array:
        assert self._corr
        corr = self._corr.values(self.in_files(window))
        if not (corr.min() >= 0 and corr.max() <= 1):
            self.warnings.add("coherence outside 0 to 1 is clipped, and NaN counts as 0")
            corr = np.clip(np.nan_to_num(corr), 0, 1)
        return corr

    def _open(self, keyword: str, format_keyword: str | None) -> Raster | None:
        if not (path := self._settings[keyword]):
            return None
        layout = self._settings[format_keyword] if format_keyword else BYTES
        (rows, cols), size = self.whole, size_of(keyword, path)
        if size != (wanted := rows * cols * _pixel_bytes(layout)):
            how = f"{format_keyword} {layout}" if format_keyword else "one byte each"
            need = f"the input's {rows} x {cols} pixels take {wanted} as {how}"
            raise InputError(f"{keyword} {path} has {size} bytes, but {need}")
        return Raster(path, self.whole, layout)


def _in_squares(chosen: Array) -> Array:
    """Those of the chosen pixels that lie in a square of four. Any phase can be 0 along a line."""
    squares = np.pad(chosen[1:, 1:] & chosen[1:, :-1] & chosen[:-1, 1:] & chosen[:-1, :-1], 1)
    found: Array = squares[1:, 1:] | squares[1:, :-1] | squares[:-1, 1:] | squares[:-1, :-1]
    return found


def _ends(window: Window) -> tuple[int, int, int, int]:
    return window[0].start, window[0].stop, window[1].start, window[1].stop


def _shape_of_input(settings: Settings, format_keyword: str) -> tuple[int, int]:
    path, cols, layout = settings["INFILE"], settings["LINELENGTH"], settings[format_keyword]
    size = size_of("INFILE", path)
    rows, rest = divmod(size, cols * _pixel_bytes(layout))
    if rest:
        how = f"rows of {cols} pixels as {format_keyword} {layout}"
        raise InputError(f"INFILE {path} has {size} bytes, which is no whole number of {how}")
    if min(rows, cols) < 2:
        raise InputError(f"INFILE {path} has {rows} x {cols} pixels, and the least is 2 x 2")
    return rows, cols


def _piece(settings: Settings, shape: tuple[int, int]) -> Box:
    top, left = settings["PIECEFIRSTROW"] - 1, settings["PIECEFIRSTCOL"] - 1
    rows, cols = settings["PIECENROW"] or shape[0], settings["PIECENCOL"] or shape[1]
    if top + rows > shape[0] or left + cols > shape[1]:
        piece = f"{rows} x {cols} pixels from row {top + 1}, column {left + 1}"
        raise InputError(f"the piece of {piece} is not within the input's {shape[0]} x {shape[1]}")
    return Box(top, top + rows, left, left + cols)


def _within_edge_masks(settings: Settings, shape: tuple[int, int]) -> Box:
    top, bottom, left, right = (settings[f"EDGEMASK{s}"] for s in ("TOP", "BOT", "LEFT", "RIGHT"))
    if top + bottom >= shape[0] or left + right >= shape[1]:
        raise InputError(f"the EDGEMASKs leave nothing of the input's {shape[0]} x {shape[1]}")
    return Box(top, shape[0] - bottom, left, shape[1] - right)
