"""The folder that SNAP's "Snaphu Export" writes."""

from __future__ import annotations

import logging
import os
import re
from dataclasses import replace
from typing import TYPE_CHECKING

from tiledunwrap.errors import InputError
from tiledunwrap.formats import envi
from tiledunwrap.formats.common import inference, paths, raw
from tiledunwrap.formats.common.header import read_text
from tiledunwrap.formats.common.image import as_image, find_grid
from tiledunwrap.formats.common.plan import OutputBand, OutputPlan, Saver
from tiledunwrap.formats.common.product import Hints, Product
from tiledunwrap.formats.common.raw_writer import RawWriter
from tiledunwrap.storage import locate

if TYPE_CHECKING:
    import xarray as xr


IMAGE, HEADER, CONFIG = ".snaphu.img", ".snaphu.hdr", "snaphu.conf"


def find_export(folder: str) -> str | None:
    """The export in `folder`, or in the one product folder that SNAP made inside it."""

    def is_export(path: str) -> bool:
        return locate(path).is_folder() and any(p.endswith(IMAGE) for p in paths.children(path))

    if is_export(folder):
        return folder
    exports = list(filter(is_export, paths.children(folder)))
    if len(exports) > 1:
        raise InputError(f"{folder} holds {len(exports)} SNAP exports: name one, like {exports[0]}")
    return exports[0] if exports else None


def open_folder(folder: str, hints: Hints) -> Product:
    phases = [p for p in paths.children(folder) if _is_phase(p) and p.endswith(IMAGE)]
    if len(phases) != 1:
        advice = f": name one, like {phases[0]}" if phases else ""
        raise InputError(f"{folder} holds {len(phases)} Phase*{IMAGE} files{advice}")
    return open_image(phases[0], hints)


def open_config(config: str, hints: Hints) -> Product:
    """The pair whose command line the configuration quotes in a comment."""
    quoted = re.search(rf"snaphu +-f +\S+ +(.+?{re.escape(IMAGE)})", read_text(config))
    if quoted and paths.is_file(phase := paths.sibling(config, quoted[1])):
        return open_image(phase, hints)
    return open_folder(paths.sibling(config, ""), hints)


def open_image(path: str, hints: Hints) -> Product:
    """One image; the phase comes with its coherence and with the name of the result."""
    product = _one_image(path, hints)
    if not _is_phase(path):
        return product
    name = os.path.basename(path)
    neighbours = paths.children(paths.sibling(path, ""))
    configs = {p: read_text(p) for p in neighbours if p.endswith(CONFIG)}
    config = next((p for p, text in configs.items() if name in text), None)
    if config is None and len(configs) == 1 and sum(map(_is_phase, neighbours)) <= 2:
        [config] = configs
    settings = dict(re.findall(r"^[ \t]*(\w+)[ \t]+(\S+)", configs.get(config or "", ""), re.M))

    def named(key: str) -> str:
        return paths.sibling(path, re.split(r"[/\\]", settings.get(key, ""))[-1])

    rasters, roles, sources = {"phase": product.rasters["1"]}, {"igram": "phase"}, product.sources
    if corr := paths.first_file(named("CORRFILE")) or _coherence(path, neighbours):
        phase = rasters["phase"]
        size = (phase.shape[0], phase.shape[1])
        coherence = _one_image(corr, Hints(shape=size, likely_order=phase.byteorder))
        rasters["coherence"], roles["corr"] = coherence.rasters["1"], "coherence"
        sources = [*sources, *coherence.sources]
    output = named("OUTFILE")
    if not os.path.basename(output).removesuffix(IMAGE) or not output.endswith(IMAGE):
        waiting = [p for p in neighbours if _starts(p, "unw") and p.endswith(HEADER)]
        own = paths.sibling(path, f"Unw{name}")
        alone = len(waiting) == 1 and sum(map(_is_phase, neighbours)) <= 2
        output = waiting[0].removesuffix(HEADER) + IMAGE if alone else own
    return replace(
        product,
        rasters=rasters,
        roles=roles,
        sources=[*sources, *filter(None, [config])],
        encoding={**product.encoding, "output": output},
    )


def _starts(path: str, prefix: str) -> bool:
    return os.path.basename(path).lower().startswith(prefix)


def _is_phase(path: str) -> bool:
    return _starts(path, "phase") and path.endswith((IMAGE, HEADER))


def _coherence(phase: str, neighbours: list[str]) -> str | None:
    """The coherence beside `phase`. SNAP leaves it out of CORRFILE if the bands' names differ."""
    found = [path for path in neighbours if _starts(path, "coh") and path.endswith(IMAGE)]
    if len(found) > 1:
        dates = "_".join(re.findall(r"\d\d[A-Za-z]{3}\d{4}", os.path.basename(phase)))
        found = [path for path in found if dates and dates in os.path.basename(path)]
    if len(found) == 1:
        return found[0]
    logging.getLogger("tiledunwrap").warning("the export has no coherence that goes with %s", phase)
    return None


def _one_image(path: str, hints: Hints) -> Product:
    header = envi.find_header(path)
    if header is None:
        raise InputError(f"{path} has lost its header, {paths.stem(path)}.hdr")
    keys, layout = envi.parse(header)
    # SNAP writes the machine's byte order, whatever its header says, so the values decide.
    orders = inference.fitting_orders(inference.byte_runs(path), 4)
    order = orders[0] if len(orders) == 1 else hints.likely_order or "<"
    names = ("SNAP export", "snap")
    layout, nodata = replace(layout, order=order), envi.no_data(keys)
    return raw.describe(path, header, layout, hints, names=names, keys=keys, nodata=nodata)


def require_size(header: str, shape: tuple[int, ...]) -> None:
    """Refuse a result that the header, which the export wrote for it, would misdescribe."""
    layout = envi.parse(header)[1]
    if (layout.rows, layout.cols) != shape:
        raise InputError(
            f"SNAP imports only {layout.rows} x {layout.cols} pixels, as {header} says, but the "
            f"result has {shape[0]} x {shape[1]}: leave out --looks, or name another OUTPUT"
        )


def plan_output(result: xr.Dataset, name: str) -> OutputPlan:
    """SNAP's import sets no no-data value and takes no labels, so no data stays NaN."""
    image = as_image(result, "SNAP")
    header = envi.header_text(find_grid(image, "SNAP"), "<f4", "UnwPhase")
    files: dict[str, Saver | str] = {name: RawWriter(OutputBand("unw", "<f4"))}
    files[f"{os.path.splitext(name)[0]}.hdr"] = header
    return OutputPlan({"unw": image["unw"].variable}, files)
