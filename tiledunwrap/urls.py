"""The many spellings of a file's name that fsspec, GDAL and rasterio accept, brought to one.

A member of an archive becomes `zip://ARCHIVE!/MEMBER`, as rasterio writes it. Unlike fsspec's form
it ends in the member, so a header's name is found from it as from any other path.
"""

import os
import posixpath
import re
from importlib.util import find_spec
from typing import NamedTuple

_ENDING = r"\.(?:zip|npz|tar|tgz|tar\.gz|tar\.bz2|tar\.xz)"
_MEMBERS = [
    r"(?P<kind>zip|tar)://(?P<member>.*?)::(?P<archive>.+)",
    r"(?P<kind>zip|tar)(?:\+(?=\w+://)|://)(?P<archive>.+)!(?P<member>.*)",
    r"/vsi(?P<kind>zip|tar)/\{(?P<archive>.+)\}(?P<member>.*)",
    rf"(?:/vsi|(?=\w+://))(?P<kind>zip|tar)(?:/|://)(?P<archive>.+?(?i:{_ENDING}))(?P<member>/.*|)",
]
_SUBDATASET = (
    r'(?i)(?:netcdf|hdf5|zarr):(?:"(?P<quoted>.+)"|(?P<file>.+?))(?::(?P<variable>[^:]+))?'
)


class Member(NamedTuple):
    """A file or folder in an archive. `str` gives its one spelling."""

    kind: str
    """`zip` or `tar`."""
    archive: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind}://{self.archive}!/{self.name}".rstrip("/")


def is_url(path: str) -> bool:
    return "://" in path and not is_for_gdal(path)


def is_for_gdal(path: str) -> bool:
    """Whether only GDAL understands a name, such as `/vsis3/a/b.tif` or `GTIFF_DIR:2:a.tif`."""
    is_special = re.match(r"/vsi\w+[/?]|vrt://|[A-Z][A-Z0-9_]+:(?!//)", path)
    return bool(is_special) and not os.path.lexists(path)


def absolute(path: str | os.PathLike[str]) -> str:
    """The name under which a worker with another working folder finds the same file."""
    name = os.fspath(path).removeprefix("file://").removeprefix("local://")
    if (member := split_member(name)) and not is_for_gdal(archive := absolute(member.archive)):
        if not os.path.exists(archive) and os.path.isfile(f"/{member.archive}"):
            archive = f"/{member.archive}"  # `pathlib` has made one slash of `/vsizip//`
        return str(member._replace(archive=archive))
    if re.match("(/vsicurl/)?https?://", name):
        # Our own readers need fsspec's optional HTTP client. GDAL has one of its own.
        prefix = "" if find_spec("aiohttp") and find_spec("requests") else "/vsicurl/"
        name = prefix + name.removeprefix("/vsicurl/")
    if is_for_gdal(name):
        return name
    if is_url(name):
        return name.rstrip("/")
    name = os.path.abspath(os.path.expanduser(name))
    through = re.fullmatch(rf"(.+?(?i:{_ENDING}))/(.+)", name)
    is_member = through and os.path.isfile(through[1])
    return str(inside(through[1], through[2])) if through and is_member else name


def inside(archive: str, name: str = "") -> Member:
    """A member of an archive, whose ending tells its kind."""
    return Member("zip" if archive.lower().endswith((".zip", ".npz")) else "tar", archive, name)


def is_archive(path: str) -> bool:
    return bool(re.search(f"(?i){_ENDING}$", path))


def split_member(path: str) -> Member | None:
    """The archive and the member, if a name is in any of the forms for one."""
    for pattern in _MEMBERS:
        if found := re.fullmatch(pattern, path):
            name = posixpath.normpath(f"/{found['member'].lstrip('/')}").strip("/")
            return Member(found["kind"], found["archive"], name)
    return None


def split_subdataset(path: str) -> tuple[str, str | None] | None:
    """The file and the variable in a name such as GDAL's `NETCDF:"a.nc":/data/phase`."""
    found = re.fullmatch(_SUBDATASET, path)
    if not found or os.path.lexists(path):
        return None
    file = absolute(found["quoted"] or found["file"])
    return None if is_for_gdal(file) else (file, found["variable"])
