"""Each processor's own command line, on SNAPHU and on ours."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.compat.scenes import (
    COL,
    CORR,
    IGRAM,
    LAND,
    MAGNITUDE,
    PHASE,
    ROW,
    SHAPE,
    TRUTH,
    assert_congruent,
    by_line,
    cost_file,
    floats,
    offsets_for,
)


class Call(NamedTuple):
    line: str
    files: dict
    output: str
    phase: np.ndarray = PHASE
    compared: np.ndarray = np.ones(SHAPE, bool)
    labels: tuple = ()
    stdin: str = ""


GEOMETRY = """
TRANSMITMODE \tREPEATPASS
ORBITRADIUS \t7070000.1
EARTHRADIUS \t6369000.9
LAMBDA \t\t0.0554658
BASELINE \t61.2
BASELINEANGLE_RAD \t0.3
NEARRANGE \t800000.5
DR \t\t2.33
DA \t\t13.9
RANGERES \t2.7
AZRES \t\t22.5
"""


def snap(mode):
    """Fewer tiles than SNAP's 10 x 10, which SNAPHU refuses on so small a scene."""
    conf = f"""# CONFIG FOR SNAPHU
#       snaphu -f snaphu.conf Phase_X.snaphu.img 120
STATCOSTMODE \t{mode}
INITMETHOD \tMST
VERBOSE \tTRUE
CORRFILE \tcoh_X.snaphu.img
OUTFILE \tUnwPhase_X.snaphu.img
LOGFILE \tsnaphu.log
{floats("IN", "CORR", "OUT")}{GEOMETRY}NCORRLOOKS \t23.8
NTILEROW \t2
NTILECOL \t2
ROWOVRLP \t20
COLOVRLP \t20
NPROC \t\t4
TILECOSTTHRESH \t500
"""
    if mode == "TOPO":  # SNAPHU's default box for the brightness is larger than a tile here
        conf += "KROWEI 5\nKCOLEI 5\n"
    files = {"snaphu.conf": conf, "Phase_X.snaphu.img": PHASE, "coh_X.snaphu.img": CORR}
    return Call("-f snaphu.conf Phase_X.snaphu.img 120", files, "UnwPhase_X.snaphu.img")


def gmtsar(mode, phase, compared):
    conf = f"{floats('IN', 'OUT', 'AMP', 'CORR')}{GEOMETRY}NCORRLOOKS 23.8\nDEFOMAX_CYCLE 40\n"
    line = f"phase.in 120 -f snaphu.conf.brief -c corr.in -o unwrap.out -v {mode} -g conncomp.out"
    files = {"phase.in": phase, "corr.in": CORR * LAND, "snaphu.conf.brief": conf}
    return Call(line, files, "unwrap.out", phase, compared, ("conncomp.out", "u1"))


def pygmtsar(land):
    conf = f"\n# basic config\n{floats('IN', 'OUT', 'AMP', 'CORR')}ALTITUDE 693000.0\nNLOOKSAZ 1\n"
    conf += "TILEDIR a_tiledir\nNPROC 2\n# custom config\nDEFOMAX_CYCLE 0\nTILEDIR another"
    files = {"phase": PHASE * land, "mask": land.astype("u1"), "corr": CORR * land}
    line = "phase 120 -M mask -f /dev/stdin -o out -d -g cc -c corr -v"
    return Call(line, files, "out", PHASE * land, land, ("cc", "u1"), conf.replace("\n", "\n    "))


def licsar_geocoded():
    phase = PHASE * LAND + np.float32(np.pi)
    conf = f"STATCOSTMODE DEFO\n{floats('IN', 'CORR', 'OUT')}RMTMPTILE TRUE\n"
    files = {"snaphu.conf": conf, "pha1": phase, "coh1": CORR, "mask1": LAND.astype("i1")}
    return Call("-f snaphu.conf -M mask1 -o unw1 -c coh1 pha1 120", files, "unw1", phase, LAND)


def licsar_radar():
    conf = "INFILE in\nOUTFILE out\nCOSTINFILE costs\nSTATCOSTMODE DEFO\nNSHORTCYCLE 100\n"
    variances = [(20 + ROW)[1:], (20 + COL)[:, 1:]]
    files = {"in": IGRAM, "costs": cost_file((0, 0), variances), "mask": LAND.astype("i1")}
    files["conf"] = f"{conf}INFILEFORMAT COMPLEX_DATA\n{floats('OUT')}"
    return Call("-v -d -M mask -f conf 120", files, "out", compared=LAND)


def licsbas(estimate):
    conf = f"STATCOSTMODE DEFO\n{floats('CORR', 'OUT', 'EST')}DEFOMAX_CYCLE 0.6\nINITMETHOD MCF\n"
    files = {"conf": conf, "cpx": IGRAM, "coh": CORR, "mask": LAND.astype("u1")}
    line = "-f conf -M mask -o out -c coh -g out.conncomp cpx 120"
    if estimate is not None:
        line, files["est"] = f"-e est {line}", estimate.astype("f4")
    return Call(line, files, "out", compared=LAND, labels=("out.conncomp", "u1"))


def stamps():
    """The offsets hold a step of two cycles and a slope of four radians that the phase hides."""
    surface = TRUTH + 4 * np.pi * (ROW > 30) + 4.0 * np.clip(COL - 80, 0, 30)
    igram = np.exp(1j * surface).astype("c8")
    conf = f"INFILE snaphu.in\nOUTFILE snaphu.out\nCOSTINFILE snaphu.costinfile\n{floats('OUT')}"
    costs = cost_file(offsets_for(surface, np.angle(igram)), (50, 50))
    files = {"snaphu.conf": conf, "snaphu.in": igram, "snaphu.costinfile": costs}
    return Call("-d -f snaphu.conf 120", files, "snaphu.out", np.angle(igram))


def miaplpy(tiles):
    conf = f"""CORRFILE tcoh\n{floats("CORR")}CONNCOMPFILE unw.conncomp\nMAXNCOMPS 100
MINCONNCOMPFRAC 0.01\nCONNCOMPTHRESH 300\nBYTEMASKFILE mask\nNCORRLOOKS 12.5\nNLOOKSRANGE 1
NLOOKSAZ 1\nALTITUDE 700000.0\nLAMBDA 0.055\nEARTHRADIUS 6371000.0\nINITMETHOD MST\nINITONLY FALSE
"""
    conf += "SINGLETILEREOPTIMIZE TRUE\nTILEDIR tiles\n" if tiles else ""
    files = {"config_all": conf, "int": IGRAM, "tcoh": CORR, "mask": LAND.astype("u1")}
    line = f"-f config_all -d int 120 -o unw {tiles}"
    return Call(line, files, "unw", compared=LAND, labels=("unw.conncomp", "u1"))


def doris(layout):
    conf = f"STATCOSTMODE DEFO\nINITMETHOD MST\nLOGFILE snaphu.log\nOUTFILE Ouint.raw{GEOMETRY}"
    conf += f"INFILEFORMAT COMPLEX_DATA\nOUTFILEFORMAT {layout}\nCORRFILE coh\n{floats('CORR')}"
    return Call("-f conf cint 120", {"conf": conf, "cint": IGRAM, "coh": CORR}, "Ouint.raw")


SNAPHU_PY = f"""LINELENGTH 120
CORRFILE corr\nNCORRLOOKS 20.0\nSTATCOSTMODE SMOOTH\nBYTEMASKFILE mask
CONNCOMPFILE cc\nCONNCOMPOUTTYPE UINT\nMINCONNCOMPFRAC 0.01\n{floats("CORR", "OUT")}"""


def snaphu_py():
    conf = f"{SNAPHU_PY}INFILE igram\nOUTFILE unw\nINITMETHOD MCF\nKPARDPSI 7\nKPERPDPSI 7\n"
    files = {"conf": conf, "igram": IGRAM, "corr": CORR, "mask": LAND}
    return Call("-f conf", files, "unw", compared=LAND, labels=("cc", "u4"))


CALLS = {
    **{f"SNAP, {mode}": snap(mode) for mode in ("DEFO", "TOPO", "SMOOTH")},
    "GMTSAR": gmtsar("-s", PHASE * LAND, LAND),
    "GMTSAR, interpolated": gmtsar("-d", PHASE, np.ones(SHAPE, bool)),
    "PyGMTSAR": pygmtsar(LAND),
    "PyGMTSAR, corner masked": pygmtsar(ROW + COL > 20),
    "LiCSAR, geocoded": licsar_geocoded(),
    "LiCSAR, radar": licsar_radar(),
    "LiCSBAS": licsbas(None),
    "LiCSBAS, estimate above": licsbas(0.98 * TRUTH + 64),
    "LiCSBAS, estimate below": licsbas(0.98 * TRUTH + 62),
    "StaMPS": stamps(),
    "MiaplPy": miaplpy(""),
    "MiaplPy, tiled": miaplpy("--tile 2 2 20 20 --nproc 2"),
    "Doris, two bands": doris("ALT_LINE_DATA"),
    "Doris, one band": doris("FLOAT_DATA"),
    "snaphu-py": snaphu_py(),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_same_files_level_and_cycles_whole_and_in_tiles(name, ours, theirs, small_tiles):
    call = CALLS[name]
    expected = theirs(call.line, call.files, call.stdin)
    assert expected.status == 0, expected.err
    for prepare in (lambda: None, small_tiles):
        prepare()
        found = ours(call.line, call.files, call.stdin)
        assert (found.status, found.err) == (0, "")
        assert found.files().keys() == expected.files().keys()
        assert found.files() | {"snaphu.log": 0} == expected.files() | {"snaphu.log": 0}

        mine, real = (ran.read(call.output).reshape(90, -1, 120) for ran in (found, expected))
        assert_allclose(mine[:, :-1], real[:, :-1], rtol=1e-5)  # the magnitudes, if there are any
        assert_allclose(mine[:, -1][call.compared], real[:, -1][call.compared], atol=2e-3)
        assert_congruent(mine[:, -1], call.phase)
        if call.labels:
            mine, real = (ran.read(*call.labels).reshape(SHAPE) for ran in (found, expected))
            assert np.mean((mine == real)[call.compared & LAND]) > 0.98


def test_snaphu_pys_second_pass(both):
    conf = f"{SNAPHU_PY}INFILE unw\nUNWRAPPED_IN TRUE\nREGROWCONNCOMPS TRUE\nMAGFILE mag\n"
    files = {"conf": conf + floats("UNWRAPPEDIN", "MAG"), "unw": TRUTH, "corr": CORR, "mask": LAND}
    found, expected = both("-f conf", files | {"mag": MAGNITUDE * (abs(COL - 80) > 5)})
    assert (found.status, found.files()) == (0, expected.files())
    assert found.read("cc", "u4").max() == 2
    assert np.mean(found.read("cc", "u4") == expected.read("cc", "u4")) > 0.97


def test_snaphu_pys_version_probe(both):
    for ran in both("-h", {}):
        assert (ran.status, ran.err) == (1, "")
        assert ran.out.startswith("\nsnaphu v2.0.7\n")


def test_the_defaults(both):
    files = {"int": IGRAM, "cor": by_line(MAGNITUDE, CORR)}
    found, expected = both("int 120 -c cor -s", files)
    assert found.files() == expected.files()
    assert_allclose(found.read("snaphu.out"), expected.read("snaphu.out"), atol=1e-3)
    assert "tiledunwrap" in found.out.splitlines()[2]
    assert found.out.endswith("Program snaphu done\n")
