"""What a command does first, so that a small scene does not wait for large libraries."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

_REMOTE = "://", "/vsi"
"""A name with one of these may be in an object store."""


def prepare(flags: dict[str, Any], *names: str | None) -> None:
    """Get ready to run with these `flags`, on the files that they and `names` name.

    dask and rasterio import whichever optional libraries are installed, which takes longer than
    importing themselves. They are told that there are none, where the run has no use for them.
    """
    unused = ["scipy"]  # for sparse chunks and Fourier transforms
    if not flags["scheduler"]:
        from tiledunwrap.compiling import ahead

        ahead.start(flags["workers"], flags["memory"])
        unused.append("jinja2")  # for notebooks; dask.distributed cannot do without it
    with _hidden(*unused), _without_borrowed_docstrings():
        import_module("dask.array")
    words = [str(word) for word in (*names, *flags.values())]
    is_local = not any(mark in word for word in words for mark in _REMOTE)
    if is_local and any(word.lower().endswith((".tif", ".tiff")) for word in words):
        with _hidden("boto3"):  # for the credentials of S3
            import_module("rasterio")


@contextmanager
def _without_borrowed_docstrings() -> Iterator[None]:
    """Most of importing `dask.array` is copying NumPy's docstrings, which no command shows."""
    utils = vars(import_module("dask.utils"))
    borrow = utils.get("derived_from")
    utils["derived_from"] = lambda *_, **__: lambda function: function
    try:
        yield
    finally:
        utils["derived_from"] = borrow


@contextmanager
def _hidden(*libraries: str) -> Iterator[None]:
    """Within, importing one of these raises ImportError, unless it is loaded already."""
    absent = [name for name in libraries if name not in sys.modules]
    modules: dict[str, Any] = sys.modules
    modules.update(dict.fromkeys(absent))
    try:
        yield
    finally:
        for name in absent:
            del modules[name]
