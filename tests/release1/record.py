"""Writes the records in this folder: release 1's interface, and tiny results in every format.

It must import release 1 (commit 06a5581), and not the present code:

    PYTHONPATH=a/checkout/of/release/1 python tests/release1/record.py
"""

import inspect
import json
import os
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import rioxarray  # noqa: F401
import xarray as xr

import tiledunwrap as tu
from tiledunwrap.cli import main

HERE = Path(__file__).resolve().parent
MODULES = "", ".compat.snaphu", ".evaluation", ".formats", ".simulation", ".cli"
NAMES = {
    "zarr": "x.zarr",
    "netcdf": "x.nc",
    "geotiff": "x.tif",
    "dolphin": "x.unw.tif",
    "gmt": "x.grd",
    "isce2": "x.unw",
    "roipac": "x.unw",
    "gamma": "x.unw",
    "snap": "x.snaphu.img",
}
GRIDS = {  # the EPSG code, the outer corner's x and y, and a pixel's size
    "lonlat": (4326, 15.0, 37.5, 0.002),
    "utm": (32633, 500_000.0, 4_100_000.0, 80.0),
    "radar": None,
}


def describe_parameters(function):
    """Each parameter's name, kind and default, as text."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe_command(command):
    """For each flag, how many values it takes; and for each argument, whether it is required."""
    options = [each for each in command.params if isinstance(each, click.Option)]
    return {
        "flags": {
            spelling: 0 if option.is_flag else option.nargs
            for option in options
            for spelling in option.opts + option.secondary_opts
        },
        "arguments": [each.required for each in command.params if each not in options],
    }


def record_interface():
    names, signatures = [], {}
    for module in (import_module(f"tiledunwrap{part}") for part in MODULES):
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}:{name}"
            names.append(path)
            if inspect.isclass(member) and not issubclass(member, Exception):
                signatures[path] = describe_parameters(member)
                for method, function in inspect.getmembers(member, inspect.isfunction):
                    if not method.startswith("_"):
                        signatures[f"{path}.{method}"] = describe_parameters(function)
            elif inspect.isfunction(member):
                signatures[path] = describe_parameters(member)
    commands = {n: describe_command(main.get_command(None, n)) for n in main.list_commands(None)}
    parts = {
        "names": dict.fromkeys(names),
        "signatures": signatures,
        "commands": commands,
        "choices": {
            "accessor": dir(xr.Dataset().tiledunwrap),
            "methods": list(import_module("tiledunwrap.methods").METHODS),
            "kinds": list(import_module("tiledunwrap.simulation").KINDS),
        },
    }
    lines = [  # one entry to a line
        json.dumps([part, key, value]) for part in parts for key, value in parts[part].items()
    ]
    (HERE / "interface.jsonl").write_text("\n".join(lines) + "\n")


def on_grid(scene, grid):
    if grid is None:
        return scene
    code, left, top, step = grid
    x, y = (np.arange(scene.sizes[dim]) + 0.5 for dim in "xy")
    return scene.assign_coords(x=left + step * x, y=top - step * y).rio.write_crs(code)


def record_results():
    """Four tiles, two components, a gap without data, and a reference pixel of exactly 0."""
    row, col = np.mgrid[:24, :36]
    igram = np.exp(1j * (0.5 * col - 0.3 * row)) * (abs(col - 21) > 1)
    scene = xr.Dataset({"igram": (("y", "x"), igram)}, attrs={"nlooks": 8.0})
    scene["corr"] = ("y", "x"), 0.8 + 0.004 * row
    options = {"tile": (16, 20), "reference": (2, 3)}
    (HERE / "stored").mkdir()
    os.chdir(HERE / "stored")
    for place, grid in GRIDS.items():
        result = tu.unwrap(on_grid(scene, grid).chunk(), **options)
        for format, name in NAMES.items():
            if place != "utm" or format in ("isce2", "roipac", "gamma", "geotiff"):
                tu.write(result, f"{place}/{format}/{name}", format=format)
    stack = xr.concat([scene, scene.conj()], "pair").assign_coords(pair=["a_b", "b_c"])
    stack = tu.unwrap(stack.assign_attrs(scene.attrs).chunk(), **options)
    for name in "x.zarr", "x.nc":
        tu.write(stack, f"stack/{name}")
    np.savez_compressed("values.npz", unw=stack["unw"], conncomp=stack["conncomp"])


if __name__ == "__main__":
    record_interface()
    record_results()
