"""What a file of a stack holds, to judge by its name.

A known processor's names are in `LAYOUTS`. Any other file goes by the words in its name.
"""

import fnmatch
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from tiledunwrap.formats.stacks.dates import without_dates

BY_WORDS = 100
"""The rank of a file that only its words explain: after all of a layout's own names."""

PHASES = ("igram", "unw", "unnamed")
"""The roles of a phase: wrapped, unwrapped, and a raster whose name says nothing."""


@dataclass(frozen=True, eq=False)
class Layout:
    """One processor's way of naming the files of a stack."""

    name: str
    sign: str
    """A regular expression that the paths of its phase files match, in lower case."""
    patterns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each role, the names in the order of preference."""
    zero_is_missing: bool = False
    """A real phase of exactly 0 is no data, although the files may not say so."""
    above: int = 0
    """How many folders above the one that holds the pairs its headers and baselines may lie."""

    @cached_property
    def _rules(self) -> list[tuple[re.Pattern[str], str, int]]:
        return [
            (re.compile(fnmatch.translate(pattern)), role, rank)
            for role, patterns in self.patterns.items()
            for rank, pattern in enumerate(patterns)
        ]

    def role(self, path: str) -> tuple[str | None, int]:
        """The file's role, and its rank among the names of that role: the lowest is the best."""
        name = os.path.basename(path).lower()
        for rule, role, rank in self._rules:
            if rule.match(name):
                return role, rank
        return role_by_words(path), BY_WORDS


def _hyp3(clip: str) -> Layout:
    endings = {"igram": "wrapped_phase", "unw": "unw_phase", "corr": "corr", "conncomp": "conncomp"}
    patterns: dict[str, tuple[str, ...]] = {
        role: (f"*_{end}{clip}.tif", f"*_{end}.tif") for role, end in endings.items()
    }
    if clip:  # the whole wrapped phase is no stand-in for a clipped one
        patterns["igram"] = (f"*_wrapped_phase{clip}.tif",)
    return Layout("HyP3", rf"_(unw|wrapped)_phase{clip.replace('*', '.*')}\.tif$", patterns, True)


LICSAR = Layout(
    "LiCSAR",
    r"\.geo\.(diff_\w*pha|unw)\.tif$",
    {
        "igram": ("*.geo.diff_pha.tif", "*.geo.diff_unfiltered_pha.tif"),
        "unw": ("*.geo.unw.tif",),
        "corr": ("*.geo.cc.tif",),
        "conncomp": ("*.geo.unw.conncomp.tif",),
    },
    zero_is_missing=True,
    above=1,
)
LICSBAS = Layout(
    "LiCSBAS",
    r"/(\d{8}_\d{8})/\1\.unw$",
    {"unw": ("*.unw",), "corr": ("*.cc",), "conncomp": ("*.conncomp",)},
    zero_is_missing=True,
)
LICSBAS_SIZE, LICSBAS_GRID = "slc.mli.par", "EQA.dem_par"
"""Both lie beside the pairs' folders. Without the first, the same names are GAMMA's."""

ISCE2 = Layout(
    "ISCE2",
    r"/(filt_[^/]*\.(int|unw|flat)|fine\.int)$",
    {
        "igram": ("filt_fine.int", "filt_*.int", "filt_*.flat", "fine.int"),
        "unw": ("filt_fine.unw", "filt_*alks.unw", "filt_*.unw"),
        "corr": ("filt_fine.cor", "filt_*.cor", "*.phsig", "phsig.cor", "*.cor"),
        "conncomp": ("filt_fine.unw.conncomp", "filt_*.unw.conncomp"),
    },
    above=2,
)
DOLPHIN = Layout(
    "dolphin",
    r"(/\d{8}_\d{8}\.int\.(tif|vrt)|/unwrapped/\d{8}_\d{8}\.unw(\.zeroed)?\.tif)$",
    {
        "igram": ("*.int.tif", "*.int.vrt"),
        "unw": ("*.unw.tif", "*.unw.zeroed.tif"),
        "corr": ("*.int.cor.tif", "*.cor.tif"),
        "conncomp": ("*.unw.conncomp.tif", "*.unw.conncomp.zeroed.tif"),
    },
    above=1,
)
GMTSAR = Layout(
    "GMTSAR",
    r"/(phasefilt|phase|unwrap)(_ll)?\.grd$",
    {
        "igram": ("phasefilt.grd", "phase.grd", "phasefilt_ll.grd"),
        "unw": ("unwrap.grd", "unwrap_ll.grd"),
        "corr": ("corr.grd", "corr_ll.grd"),
        "conncomp": ("conncomp.grd", "conncomp_ll.grd"),
        "mask": ("mask.grd", "mask_ll.grd"),
    },
    above=1,
)
ARIA = Layout("ARIA", r"/unwrapstack\.vrt$", zero_is_missing=True)
OTHER = Layout("", "")

LAYOUTS = (LICSAR, _hyp3("_clip*"), _hyp3(""), ISCE2, DOLPHIN, GMTSAR, LICSBAS)
"""In the order in which they are tried."""

ARCHIVE = re.compile(r"\.(zip|tar|tgz|tar\.gz)$", re.IGNORECASE)
# Headers, previews, logs, backups and unfinished downloads.
_NO_RASTER = re.compile(
    r"[._](xml|hdr|rsc|par|off|txt|md|log|json|ya?ml|csv|dat|base|baseline|conf|prm|led|list|aux"
    r"|ovr|msk|png|jpe?g|bmp|ras|pdf|ps|cpt|kml|kmz|zip|gz|html|py|sh|csh|prj|tfw|wld|md5|out"
    r"|tar|tgz|bak|old|orig|tmp|part|partial|crdownload)$|~$"
)
_RASTER = re.compile(r"\.(tiff?|vrt|npy|nc4?|grd|h5|zarr|img|bin|raw|flt|f32|c8)$")
# The first role that one of a name's words belongs to is the file's.
_WORDS = {
    "conncomp": "conncomp connectedcomponents labels",
    "other": "amp amplitude mag magnitude mli rmli pwr intensity slc rslc dem hgt height sim "
    "similarity inc incidence theta azi los disp displacement lat lon ion ionosphere lt residues "
    "browse rgb color bovldiff sbovldiff",
    "corr": "cc cor corr coh coherence correlation phsig smcc",
    "other mask": "mask landmask watermask msk flag",
    "unw": "unw unwrap unwrapped unwphase",
    "igram": "int ifg igram ifgram intf interferogram diff flat phase pha phasefilt wrapped",
}
_ROLES = {role: frozenset(words.split()) for role, words in _WORDS.items()}
# The sample type of a folder is no word for its files: `interferograms/` holds coherence too.
_FOLDER_ROLES = ("conncomp", "other", "corr", "other mask", "unw")
TEMPORAL_COHERENCE = re.compile(r"temp(oral)?_?coh|tcorr", re.IGNORECASE)


def role_by_words(path: str) -> str | None:
    """The role that the words in a file's name give it, or else those in its folder's name."""
    folder, name = os.path.split(path)
    return _role_by_words(without_dates(os.path.basename(folder)), without_dates(name))


@lru_cache(maxsize=1024)
def _role_by_words(folder: str, name: str) -> str | None:
    if _NO_RASTER.search(name.lower()):
        return None
    if TEMPORAL_COHERENCE.search(name):
        return "temporal coherence"
    for role, known in _ROLES.items():
        if words(name) & known:
            return role
    if not _RASTER.search(name.lower()) and "*" not in name:
        return None
    # Only a folder that is named for one kind of file: not `runs_with_mask/`.
    fitting = (role for role in _FOLDER_ROLES if words(folder) and words(folder) <= _ROLES[role])
    return next(fitting, "unnamed")


def words(name: str) -> set[str]:
    """`wrappedPhase_2` gives {wrapped, phase, wrappedphase}."""
    split = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return {word.lower() for word in (*split, *re.findall(r"[A-Za-z]+", name))}
