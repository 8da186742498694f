"""What the names of variables and dimensions say about their roles."""

import logging
import re
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Literal

import xarray as xr

from tiledunwrap.errors import InputError

_ROWS = {"y", "lat", "latitude", "azimuth", "az", "row", "rows", "line", "lines", "northing"}
_COLS = {"x", "lon", "longitude", "range", "rg", "col", "cols", "column", "columns", "easting"}
_COLS |= {"sample", "samples"}
_STACKS = {"band", "time", "date", "pair", "pairs", "scene", "epoch", "ifg", "pol", "polarization"}

_PHASE = {"igram", "ifg", "ifgram", "intf", "int", "interferogram", "phase", "pha", "phi"}
_PHASE |= {"wrapped", "phasefilt", "diff"}
_COHERENCE = {"corr", "cor", "coh", "cc", "coherence", "correlation", "phsig"}
_MASK = {"mask", "valid", "landmask"}
# Used only when the user names them: results, and other rasters that come with an interferogram.
_RESULTS = {"truth", "true", "unw", "unwrapped", "conncomp", "screen"}
_COMPANIONS = {"amp", "amplitude", "mag", "magnitude", "intensity", "power", "dem", "hgt"}
_COMPANIONS |= {"height", "heights", "elevation", "incidence", "inc", "angle", "los", "bounds"}
_COMPANIONS |= {"lat", "lon", "latitude", "longitude", "displacement", "residues", "bnds"}
_COMPANIONS |= {"prior"}
# Masks with these words are true where valid in some products and where invalid in others.
_AMBIGUOUS_MASK = {"water", "sea", "ocean", "layover", "shadow"}
_AMBIGUOUS_MASK |= {"invalid", "bad", "nodata", "masked"}

# A phase with one of these words may be the model that a processor has taken off.
_MODELS = {"topo", "topographic", "fep", "simulated", "model"}

_IMAGINARY = {"i": "q", "re": "im", "real": "imag imaginary"}
_REAL_WORD = re.compile(r"(?<![^\W_])(?i:i|re|real)(?![^\W_])|(?<=[a-z])Real\b")

_Names = list[Hashable]
Choice = Hashable | Literal[False] | None
"""For one role: a variable's name, None to look for one, or False to leave the role empty."""
"""For one role: a variable's name, None to look for one, or False to leave the role empty."""


def _words(name: Hashable) -> set[str]:
    """`wrappedPhase_2` gives {wrapped, phase}."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}


def _listed(names: Iterable[Hashable]) -> str:
    return ", ".join(repr(name) for name in names) or "none"


def role_by_name(name: Hashable) -> str | None:
    """Whether a lone variable's name makes it `conncomp`, `corr`, `unw` or `residues`."""
    roles = {"conncomp": {"conncomp"}, "corr": _COHERENCE, "unw": {"unw", "unwrapped", "truth"}}
    roles["residues"] = {"residues"}
    return next((role for role, words in roles.items() if _words(name) & words), None)


def names_phase(name: Hashable) -> bool:
    """Whether a name is like that of a wrapped phase or an interferogram."""
    others = _RESULTS | _COMPANIONS | _COHERENCE | _MASK | _MODELS
    return bool(_words(name) & _PHASE) and not _words(name) & others


def may_be_real_part(name: str) -> bool:
    return bool(_REAL_WORD.search(name))


def complex_parts(names: Iterable[Hashable]) -> dict[str, tuple[str, str]]:
    """The real and imaginary parts among `names`, by a name for the two together.

    `i_ifg_VV` and `q_ifg_VV` give `ifg_VV`; `real` and `imag` give `interferogram`.
    """
    known = {name.lower(): name for name in names if isinstance(name, str)}
    found = {}
    for name in known.values():
        for word in _REAL_WORD.finditer(name):
            before, after = name[: word.start()], name[word.end() :]
            whole = f"{before.rstrip('_- .')}_{after.lstrip('_- .')}".strip("_") or "interferogram"
            for other in _IMAGINARY[word[0].lower()].split():
                partner = known.get(f"{before}{other}{after}".lower())
                if partner and whole.lower() not in known:
                    found[whole] = name, partner
    return found


def parts_of_phase(variables: Mapping[Hashable, xr.DataArray]) -> dict[str, tuple[str, str]]:
    """`complex_parts` of real rasters, unless the phase is also there in one piece."""
    real = [name for name, each in variables.items() if each.ndim >= 2 and each.dtype.kind in "fi"]
    found = complex_parts(real)
    others = {n: v for n, v in variables.items() if not any(n in two for two in found.values())}
    whole = [n for n in _candidates("igram", others) if names_phase(n)] if found else []
    return {} if whole else found


def ordered_dims(array: xr.DataArray) -> tuple[Hashable, ...]:
    """The array's dimensions as (..., rows, cols): by name or CF axis, else as they stand."""

    def rank(dim: Hashable) -> int:
        axis = array.coords[dim].attrs.get("axis") if dim in array.coords else None
        words = _words(dim)
        if axis == "Y" or words & _ROWS:
            return 2
        if axis == "X" or words & _COLS:
            return 3
        return 0 if axis == "T" or words & _STACKS else 1

    by_rank = sorted(array.dims, key=rank)
    first, second = (dim for dim in array.dims if dim in by_rank[-2:])
    if rank(first) != rank(second) and (rank(first) == 3 or rank(second) == 2):
        first, second = second, first
    return (*(dim for dim in array.dims if dim not in (first, second)), first, second)


def find_variables(
    dataset: xr.Dataset,
    igram: Hashable | None = None,
    corr: Choice = None,
    mask: Choice = None,
    prior: Choice = None,
) -> dict[str, Hashable]:
    """Map the roles `igram` and, where present, `corr`, `mask` and `prior` to variables.

    Each argument is a variable's name, None to look for one, or False to leave the role empty.
    A variable named after its role wins. Otherwise names and types decide, and several equally
    good candidates are an error. A prior is never guessed.
    """
    asked = {"igram": igram, "corr": corr, "mask": mask, "prior": prior}
    found: dict[str, Hashable] = {}
    for role, name in asked.items():
        if name is not None and name is not False:
            if name not in dataset.variables:
                known = _listed(dataset.data_vars)
                raise InputError(f"no variable {name!r} for {role}; the variables are {known}")
            found[role] = name
    for role, name in asked.items():
        if name is None and role in dataset.variables and role not in found.values():
            found[role] = role
    for role, name in asked.items():
        if name is None and role not in found and role != "prior":
            free = {n: v for n, v in dataset.data_vars.items() if n not in found.values()}
            candidates = _candidates(role, free)
            if len(candidates) > 1:
                raise InputError(f"{role} could be any of {_listed(candidates)}; name one of them")
            if candidates:
                found[role] = candidates[0]
            elif role == "igram":
                known = _listed(dataset.data_vars)
                raise InputError(f"no 'igram' or other wrapped phase among the variables: {known}")
    return {role: found[role] for role in asked if role in found}


def _candidates(role: str, variables: dict[Hashable, xr.DataArray]) -> list[Hashable]:
    """The variables that fit a role best."""
    kinds = {
        name: variable.dtype.kind
        for name, variable in variables.items()
        if variable.ndim >= 2 and not _words(name) & _RESULTS
    }

    def having(kind: str, words: Set[str] = frozenset(), but: Set[str] = frozenset()) -> _Names:
        fitting = (name for name in kinds if kinds[name] in kind and not _words(name) & but)
        return [name for name in fitting if not words or _words(name) & words]

    unnamed = having("f", but=_PHASE | _COHERENCE | _MASK | _COMPANIONS | _AMBIGUOUS_MASK)
    if role == "igram":
        named = having("f", _PHASE, but=_COHERENCE | _MASK | _COMPANIONS)
        in_steps = having("iu", _PHASE, but=_COHERENCE | _MASK | _COMPANIONS)
        return having("c", _PHASE) or having("c") or named or unnamed or in_steps
    notice = logging.getLogger("tiledunwrap").warning
    if role == "corr":
        if named := having("fu", _COHERENCE, but=_MASK):
            return named
        if len(unnamed) == 1 and variables[unnamed[0]].attrs.get("units", "") in ("", "1", 1):
            notice("taking the variable %r as the coherence", unnamed[0])
            return unnamed
        return []
    masks = having("bfiu", _MASK) or having("b")
    for name in masks:
        if _words(name) & _AMBIGUOUS_MASK:
            notice("%r is not used: name it as the mask if it is true where data are valid", name)
    return [name for name in masks if not _words(name) & _AMBIGUOUS_MASK]
