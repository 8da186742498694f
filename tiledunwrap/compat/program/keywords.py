"""SNAPHU's keywords: what each may be set to, its default, and whether it has an effect here."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

COMPLEX, FLOAT, ALT_LINE, ALT_SAMPLE = (
    f"{name}_DATA" for name in ("COMPLEX", "FLOAT", "ALT_LINE", "ALT_SAMPLE")
)
DEFAULT_LOOKS = 23.8
"""SNAPHU's default. SNAP and GMTSAR write it into every configuration, whatever the looks are."""


class Kind(NamedTuple):
    """A kind of value."""

    wanted: str
    parse: Callable[[str], Any]
    """Returns None for a text that is no such value."""


def _whole(least: int) -> Kind:
    def parse(text: str) -> int | None:
        return int(text) if re.fullmatch(r"\+?[0-9]{1,18}", text) and int(text) >= least else None

    return Kind(f"a whole number of {least} or more", parse)


def _real(wanted: str, allowed: Callable[[float], bool]) -> Kind:
    def parse(text: str) -> float | None:
        try:
            return float(text) if allowed(float(text)) else None
        except ValueError:
            return None

    return Kind(wanted, parse)


def _choice(*names: str) -> Kind:
    return Kind(f"one of {', '.join(names)}", lambda text: text if text in names else None)


_TRUTHS = dict.fromkeys(["TRUE", "True", "true", "1", "y", "Y", "yes", "Yes", "YES"], True)
_TRUTHS |= dict.fromkeys(["FALSE", "False", "false", "0", "n", "N", "no", "No", "NO"], False)

_SWITCH = Kind("TRUE or FALSE", _TRUTHS.get)
_FILE = Kind("the name of a file", lambda text: text if text and "\0" not in text else None)
_NUMBER = _real("a number", math.isfinite)
_TEXT = Kind("a word", str)
_ANY_FORMAT = _choice(COMPLEX, FLOAT, ALT_LINE, ALT_SAMPLE)
_REAL_FORMAT = _choice(FLOAT, ALT_LINE, ALT_SAMPLE)

HONOURED: dict[str, tuple[Kind, Any]] = {
    "INFILE": (_FILE, None),
    "LINELENGTH": (_whole(1), None),
    "OUTFILE": (_FILE, "snaphu.out"),
    "CORRFILE": (_FILE, None),
    "MAGFILE": (_FILE, None),
    "BYTEMASKFILE": (_FILE, None),
    "ESTIMATEFILE": (_FILE, None),
    "COSTINFILE": (_FILE, None),
    "CONNCOMPFILE": (_FILE, None),
    "LOGFILE": (_FILE, None),
    "INFILEFORMAT": (_ANY_FORMAT, COMPLEX),
    "UNWRAPPEDINFILEFORMAT": (_REAL_FORMAT, ALT_LINE),
    "OUTFILEFORMAT": (_REAL_FORMAT, ALT_LINE),
    "CORRFILEFORMAT": (_REAL_FORMAT, ALT_LINE),
    "MAGFILEFORMAT": (_ANY_FORMAT, FLOAT),
    "ESTFILEFORMAT": (_REAL_FORMAT, ALT_LINE),
    "CONNCOMPOUTTYPE": (_choice("UCHAR", "UINT"), "UCHAR"),
    "MAXNCOMPS": (_whole(1), 32),
    "MINCONNCOMPFRAC": (_real("a number from 0 to 1", lambda share: 0 <= share <= 1), 0.01),
    "REGROWCONNCOMPS": (_SWITCH, False),
    "UNWRAPPED_IN": (_SWITCH, False),
    "INITONLY": (_SWITCH, False),
    "PIECEFIRSTROW": (_whole(1), 1),
    "PIECEFIRSTCOL": (_whole(1), 1),
    "PIECENROW": (_whole(0), 0),  # 0 is as many as the file has
    "PIECENCOL": (_whole(0), 0),
    "EDGEMASKTOP": (_whole(0), 0),
    "EDGEMASKBOT": (_whole(0), 0),
    "EDGEMASKLEFT": (_whole(0), 0),
    "EDGEMASKRIGHT": (_whole(0), 0),
    "NCORRLOOKS": (_real("a positive number", lambda looks: 0 < looks < math.inf), DEFAULT_LOOKS),
    "NPROC": (_whole(1), 1),
    "VERBOSE": (_SWITCH, False),
    # These two only say how to read a cost file.
    "STATCOSTMODE": (_choice("TOPO", "DEFO", "SMOOTH", "NOSTATCOSTS"), "TOPO"),
    "NSHORTCYCLE": (_whole(1), 200),
}
"""The keywords that have an effect, each with its kind and its default."""

ALIASES = {"LINELEN": "LINELENGTH", "NTHREADS": "NPROC"}

AMPLITUDE_FILES = "AMPFILE", "AMPFILE1", "AMPFILE2", "PWRFILE", "PWRFILE1", "PWRFILE2"

_TUNING_NUMBERS = """
    ALTITUDE ARCMAXFLOWCONST AZDZFACTOR AZRES BASELINE BASELINEANGLE_DEG BASELINEANGLE_RAD BPERP
    COLOVRLP CONNCOMPTHRESH COSTSCALE COSTSCALEAMBIGHT CS2SCALEFACTOR CSTD1 CSTD2 CSTD3 DA
    DEFAULTCORR DEFOAZDZFACTOR DEFOCONST DEFOLAYCONST DEFOMAX_CYCLE DEFOMAX_RAD DEFOTHRESHFACTOR
    DNOMINCANGLE DR DRHO DZEIFACTOR DZEIMIN DZEIWEIGHT DZLAYFACTOR DZLAYPEAK DZRCRITFACTOR
    EARTHRADIUS INITDZR INITDZSTEP INITMAXFLOW KCOL KCOLEI KDS KPARDPSI KPERPDPSI KROW KROWEI KSD
    LAMBDA LAYCONST LAYFALLOFFCONST LAYMINEI LAYWIDTH MAXCOST MAXCYCLEFRACTION MAXFLOW
    MAXNEWNODECONST MAXNFLOWCYCLES MINREGIONSIZE N NCONNNODEMIN NCORRLOOKSAZ NCORRLOOKSRANGE
    NEARRANGE NLOOKSAZ NLOOKSOTHER NLOOKSRANGE NMAJORPRUNE NOMRANGE NTILECOL NTILEROW ORBITRADIUS
    PLPN PRUNECOSTTHRESH RANGERES RHOMINFACTOR RHOSCONST1 RHOSCONST2 ROWOVRLP SCNDRYARCFLOWMAX
    SIGSQCORR SIGSQEI SIGSQLAYFACTOR SIGSQSHORTMIN SLOPERATIOFACTOR SOURCEMODE SPECULAREXP
    THRESHOLD TILECOSTTHRESH TILEEDGEWEIGHT
"""
_TUNING_SWITCHES = "BIDIRLPN", "DEBUG", "DUMPALL", "RMTMPTILE", "SHADOW", "SINGLETILEREOPTIMIZE"

TUNING: dict[str, Kind] = {
    **dict.fromkeys(_TUNING_NUMBERS.split(), _NUMBER),
    **dict.fromkeys(_TUNING_SWITCHES, _SWITCH),
    **dict.fromkeys(AMPLITUDE_FILES, _FILE),
    "AMPFILEFORMAT": _REAL_FORMAT,
    "INITMETHOD": _choice("MST", "MCF", "mst", "mcf", "CS2", "cs2"),
    "TILEDIR": _TEXT,
    "TRANSMITMODE": _TEXT,
}
"""The keywords that only tune SNAPHU's costs, solver or tiles. They are accepted without effect."""

_DUMPS = """
    COSTOUTFILE INITFILE FLOWFILE EIFILE ROWCOSTFILE COLCOSTFILE MSTROWCOSTFILE MSTCOLCOSTFILE
    MSTCOSTSFILE CORRDUMPFILE RAWCORRDUMPFILE
"""

REFUSED: dict[str, tuple[Kind, str]] = {
    "WEIGHTFILE": (_FILE, "(-w) cannot be honoured; give a coherence or a cost file instead"),
    "DOTILEMASKFILE": (_FILE, "cannot be honoured: the tiles here are not SNAPHU's"),
    "ASSEMBLEONLY": (_SWITCH, "(--assemble) cannot be honoured: SNAPHU's tiles are not read"),
    **dict.fromkeys(_DUMPS.split(), (_FILE, "cannot be written: it holds SNAPHU's own arrays")),
}
"""The keywords that are an error if they are set, each with the rest of its message."""

KINDS = TUNING | {keyword: kind for keyword, (kind, _) in (HONOURED | REFUSED).items()}
