"""Wrong cycles beside other unwrappers, with the filters and settings that their users choose."""

import hashlib
import json
import os
import sys
import threading
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version

import numpy as np
import psutil
from scipy.interpolate import griddata

import tiledunwrap as tu
from benchmarks.children import SOLVERS
from benchmarks.measuring import print_table
from tiledunwrap.simulation import KINDS, wrong_cycles

SIZE = 512
SEEDS = 3
SCORED_KINDS = [kind for kind in KINDS if kind != "noise"]

# The strength that whirlwind's manual suggests. For SNAPHU the patches are of 32 pixels, as in the
# common processors; whirlwind keeps its own.
GOLDSTEIN_ALPHA, GOLDSTEIN_PATCH = 0.7, 32
# At 8 looks one pixel of clutter in 1300 reads a higher coherence, and 19 points in 20.
POINT_COHERENCE = 0.8
# Some times the distance between points, as the sparse solver's manual asks, in pixels.
LONGEST_EDGE = 30
# Seconds of CPU for one run of SNAPHU, which can search clutter for many minutes.
PATIENCE = 30


def with_cycles_of(surface, igram):
    """The input's phase, plus the whole cycles that bring it nearest to `surface`."""
    return surface + np.angle(igram * np.exp(-1j * surface))


def snaphu_filtered(igram, corr, looks):
    import whirlwind

    filtered = whirlwind.goldstein(igram, GOLDSTEIN_ALPHA, GOLDSTEIN_PATCH) * (igram != 0)
    return with_cycles_of(SOLVERS["snaphu"](filtered, corr, looks), igram)


def snaphu_defo(igram, corr, looks):
    import snaphu

    return snaphu.unwrap(igram, corr, looks, "defo", mask=igram != 0)[0]


def whirlwind_with(igram, corr, looks, **settings):
    import whirlwind

    return whirlwind.unwrap(igram, corr, looks, **settings)[0]


def whirlwind_sparse(igram, corr, looks):
    """Unwrap the coherent pixels alone. Every other pixel takes its cycle from the nearest."""
    import whirlwind

    points = np.argwhere(corr > POINT_COHERENCE)
    # Only points that short edges link to the first are solved, so the first is a central one.
    points = points[np.argsort(np.hypot(*(points - points.mean(axis=0)).T))]
    phase, squared = np.angle(igram[*points.T]), corr[*points.T] ** 2
    variance = np.maximum((1 - squared) / (2 * looks * squared), np.float32(1e-4))
    unw = whirlwind.unwrap_sparse(points[:, ::-1].astype("f8"), phase, variance, LONGEST_EDGE)
    solved = np.isfinite(unw)
    nearest = griddata(points[solved], unw[solved], tuple(np.indices(corr.shape)), "nearest")
    return with_cycles_of(nearest, igram)


PEERS = {  # the package, and the call
    "SNAPHU": ("snaphu", SOLVERS["snaphu"]),
    "SNAPHU, `defo`": ("snaphu", snaphu_defo),
    "SNAPHU, Goldstein filter": ("snaphu", snaphu_filtered),
    "whirlwind": ("whirlwind-insar", whirlwind_with),
    "whirlwind, Goldstein filter": (
        "whirlwind-insar",
        partial(whirlwind_with, goldstein_alpha=GOLDSTEIN_ALPHA),
    ),
    "whirlwind, `connect_gaps`": ("whirlwind-insar", partial(whirlwind_with, connect_gaps=True)),
    "whirlwind, `interpolate`": (
        "whirlwind-insar",
        partial(whirlwind_with, interpolate=True, interp_cutoff=POINT_COHERENCE),
    ),
    "whirlwind, sparse": ("whirlwind-insar", whirlwind_sparse),
    "scikit-image": ("scikit-image", SOLVERS["scikit-image"]),
}
ONLY_FOR = {  # the settings that a user would try on some kinds of scene only
    "SNAPHU, `defo`": ("fault", "mountains", "masked-fault"),
    "whirlwind, `interpolate`": ("points",),
    "whirlwind, sparse": ("points",),
}


@contextmanager
def silenced():
    """SNAPHU is a child process that logs to the standard output, where the table goes."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def limited():
    """Stop a child process that outlasts `PATIENCE`, and swallow the error that follows."""

    def watch():
        while not done.wait(0.5):
            for child in psutil.Process().children():
                with suppress(psutil.NoSuchProcess):
                    if child.cpu_times().user > PATIENCE:
                        stopped.set()
                        child.kill()

    done, stopped = threading.Event(), threading.Event()
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except RuntimeError:
        if not stopped.is_set():
            raise
    finally:
        done.set()


def percent_wrong(solver, scene):
    """Infinite for a run that was stopped, so that it counts as the worst of its seeds."""
    with silenced(), limited():
        unw = solver(scene["igram"].values.copy(), scene["corr"].values.copy(), scene.nlooks)
        return 100 * wrong_cycles(unw, scene)
    return np.inf


def peer_score(name, scene, known, path):
    """A score is reused only for the same pixels and the same version of the peer."""
    package, solver = PEERS[name]
    pixels = hashlib.sha256(b"".join(layer.values.tobytes() for layer in scene.values()))
    key = f"{name} | {version(package)} | {scene.kind} {scene.seed} | {pixels.hexdigest()[:12]}"
    if key not in known:
        known[key] = percent_wrong(solver, scene)
        if path:  # at once and in one step, so that a run can be stopped and taken up again
            new = path.with_name(f"{path.name}.new")
            new.write_text(json.dumps(known, indent=1))
            new.replace(path)
    return known[key]


def peers(seeds=SEEDS, path=None):
    """Wrong cycles at 512 x 512, in percent: the median over the seeds, and the worst of them."""
    known = json.loads(path.read_text()) if path and path.exists() else {}
    ours = {f"`{method}`": SOLVERS[method] for method in ("flow", "vortex")}
    scores = {name: {kind: [] for kind in SCORED_KINDS} for name in [*ours, *PEERS]}
    for seed in range(seeds):
        for kind in SCORED_KINDS:
            scene = tu.simulate(SIZE, kind, seed=seed)
            for name, solver in ours.items():
                scores[name][kind].append(percent_wrong(solver, scene))
            for name in PEERS:
                if kind in ONLY_FOR.get(name, KINDS):
                    scores[name][kind].append(peer_score(name, scene, known, path))

    def cell(found):
        return f"{figure(np.median(found))} ({figure(max(found))})" if found else ""

    rows = [[name, *map(cell, by_kind.values())] for name, by_kind in scores.items()]
    print_table(["Unwrapper", *(f"`{kind}`" for kind in SCORED_KINDS)], rows)


def figure(percent):
    if percent == np.inf:
        return "stopped"
    return f"{percent:.{3 if percent < 1 else 2 if percent < 10 else 0}f}"
