"""One small network, saved as each processor would. None of it uses our writers."""

from datetime import date, timedelta

import h5py
import numpy as np
import rasterio

from tests.formats import samples
from tests.formats.samples import COLS, NORTH, ROWS, STEP, WEST, geotiff

DAYS = [date(2020, 12, 20) + timedelta(12 * k) for k in range(4)]
LINKS = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
PAIRS = [(DAYS[a], DAYS[b]) for a, b in LINKS]
NAMES = [f"{a:%Y%m%d}_{b:%Y%m%d}" for a, b in PAIRS]
HEIGHTS = [0.0, 40.0, -25.0, 90.0]
BPERP = [HEIGHTS[b] - HEIGHTS[a] for a, b in LINKS]
WAVELENGTH = 299_792_458 / 5.405e9


def _network():
    rng = np.random.default_rng(3)
    row, col = np.mgrid[:ROWS, :COLS]
    bowl = 5 * np.exp(-((row - 35) ** 2 + (col - 30) ** 2) / 300)
    dates = [k * bowl + 0.03 * k**2 * col + 0.05 * rng.normal(size=bowl.shape) for k in range(4)]
    unw = np.array([dates[b] - dates[a] + 0.3 for a, b in LINKS], "f4")
    corr = rng.integers(150, 250, unw.shape) / np.float32(255)
    valid = ~((row < 15) & (col > 55))
    return unw * valid, (corr * valid).astype("f4"), valid


UNW, CORR, VALID = _network()
"""Both are 0 where there is no data, as in the processors' files."""
PHASE = np.angle(np.exp(1j * UNW)).astype("f4")
IGRAM = (np.exp(1j * UNW) * VALID).astype("c8")
BYTES = np.rint(CORR * 255).astype("u1")
LABELS = np.broadcast_to(VALID, UNW.shape).astype("u1")
ONES = np.ones((ROWS, COLS), "f4")


def each(root, pattern="{}", names=NAMES):
    """The number, name and new folder of each pair."""
    for k, name in enumerate(names):
        folder = root / pattern.format(name)
        folder.mkdir(parents=True, exist_ok=True)
        yield k, name, folder


def _baselines(path):
    rows = zip(DAYS[1:], HEIGHTS[1:], strict=True)
    path.write_text("".join(f"{DAYS[0]:%Y%m%d} {day:%Y%m%d} {b} 12\n" for day, b in rows))


def licsar(root):
    for k, name, folder in each(root, "GEOC/{}"):
        geotiff(folder / f"{name}.geo.diff_pha.tif", PHASE[k])
        geotiff(folder / f"{name}.geo.diff_unfiltered_pha.tif", -PHASE[k])
        geotiff(folder / f"{name}.geo.unw.tif", UNW[k])
        geotiff(folder / f"{name}.geo.cc.tif", BYTES[k])
        (folder / f"{name}.geo.unw.png").write_bytes(b"preview")
    geotiff(root / "GEOC/frame.geo.hgt.tif", ONES)
    geotiff(root / "GEOC/frame.geo.landmask.tif", ONES)
    _baselines(root / "GEOC/baselines")
    return root / "GEOC"


def licsbas(root):
    for k, name, folder in each(root, "GEOCml10/{}"):
        UNW[k].tofile(folder / f"{name}.unw")
        BYTES[k].tofile(folder / f"{name}.cc")
        LABELS[k].tofile(folder / f"{name}.conncomp")
    home = root / "GEOCml10"
    size = f"range_samples: {COLS}\nazimuth_lines: {ROWS}\nradar_frequency: 5405000000.0 Hz\n"
    (home / "slc.mli.par").write_text(size)
    samples.dem_par(home / "EQA.dem_par", shift=STEP / 2)  # the first pixel's centre
    _baselines(home / "baselines")
    return home


def hyp3(root, margins=((0, 0),) * 5, burst=False):
    """`margins` gives the rows and columns that each pair has above and left of the others."""
    names = [
        f"S1_136231_IW2_{name}_VV_INT80_{k}E8A"
        if burst
        else f"S1AA_{name.replace('_', 'T135156_')}T135157_VVP012_INT80_G_ueF_{k}F8B"
        for k, name in enumerate(NAMES)
    ]
    for k, name, folder in each(root, names=names):
        top, left = margins[k]
        place = rasterio.Affine(80, 0, 500_000 - 80 * left, 0, -80, 4_000_000 + 80 * top)
        layers = {"unw_phase": UNW[k], "corr": CORR[k], "lv_theta": ONES, "water_mask": LABELS[k]}
        layers |= {"conncomp": LABELS[k].astype("f4"), "wrapped_phase": PHASE[k]} if burst else {}
        for ending, band in layers.items():
            band = np.pad(band, ((top, left), (left, top)), constant_values=1)
            geotiff(folder / f"{name}_{ending}.tif", band, transform=place, crs="EPSG:32611")
        text = f"Baseline: {BPERP[k]}\nRange looks: 20\nAzimuth looks: 4\nHeading: -167.2\n"
        (folder / f"{name}.txt").write_text(text)
    return root


def hyp3_burst(root):
    return hyp3(root, burst=True)


def tops_stack(root):
    for k, _, folder in each(root, "merged/interferograms/{}"):
        samples.isce(folder / "filt_fine.int", IGRAM[k])
        samples.vrt(folder / "filt_fine.int", IGRAM[k])
        samples.isce(folder / "fine.int", IGRAM[k].conj())
        samples.isce(folder / "filt_fine.cor", CORR[k])
        samples.isce(folder / "fine.cor", ONES, ONES)
        samples.isce(folder / "filt_fine.unw", ONES, UNW[k])
        samples.isce(folder / "filt_fine.unw.conncomp", LABELS[k])
    spokes = [f"{DAYS[0]:%Y%m%d}_{day:%Y%m%d}" for day in DAYS[1:]]
    for k, name, folder in each(root, "baselines/{}", spokes):
        swaths = (f"swath: IW1\nBperp (average): {HEIGHTS[k + 1] + d}\n" for d in (-1, 1))
        (folder / f"{name}.txt").write_text("".join(swaths))
    (root / "reference").mkdir()
    value = f'<property name="radarwavelength">\n  <value>{WAVELENGTH}</value></property>'
    (root / "reference/IW1.xml").write_text(f"<productmanager_name>{value}</productmanager_name>")
    return root


def stripmap_stack(root):
    for k, name, folder in each(root, "Igrams/{}"):
        samples.isce(folder / f"filt_{name}_snaphu.unw", ONES, UNW[k])
        samples.isce(folder / f"filt_{name}.cor", CORR[k])
    return root


def alos_stack(root):
    names = [f"{a:%y%m%d}-{b:%y%m%d}" for a, b in PAIRS]
    for k, name, folder in each(root, "pairs/{}/insar", names):
        samples.isce(folder / f"filt_{name}_5rlks_28alks.unw", ONES, UNW[k])
        samples.isce(folder / f"filt_{name}_5rlks_28alks_msk.unw", ONES, ONES)
        samples.isce(folder / f"{name}_5rlks_28alks.cor", ONES, CORR[k])
    return root


def dolphin(root):
    for k, name, folder in each(root, "interferograms"):
        geotiff(folder / f"{name}.int.tif", IGRAM[k])
        geotiff(folder / f"{name}.int.cor.tif", CORR[k])
    for kind in "temporal_coherence_average", "similarity":
        geotiff(folder / f"{kind}_{DAYS[0]:%Y%m%d}_{DAYS[3]:%Y%m%d}.tif", ONES)
    for k, name, folder in each(root, "unwrapped"):
        geotiff(folder / f"{name}.unw.tif", UNW[k], nodata=0)
        labels = np.where(VALID, 1, 65535).astype("u2")
        geotiff(folder / f"{name}.unw.conncomp.tif", labels, nodata=65535)
    for _, name, folder in each(root, "timeseries", NAMES[:2]):
        geotiff(folder / f"{name}.tif", ONES)
    return root


def gmtsar(root):
    def stamp(day):
        return f"{day.year}{(day - date(day.year, 1, 1)).days:03}"

    for k, _, folder in each(root, "intf_all/{}", [f"{stamp(a)}_{stamp(b)}" for a, b in PAIRS]):
        for name, band in ("phasefilt", PHASE[k]), ("corr", CORR[k]), ("unwrap", UNW[k]):
            samples.gmt(folder / f"{name}.grd", np.where(VALID, band, np.nan))
        samples.gmt(folder / "mask.grd", np.where(VALID, ONES, np.nan))
        (folder / "S1_ALL_F2.PRM").write_text(f"radar_wavelength\t= {WAVELENGTH}\n")
    rows = (f"S1_ALL {stamp(d)}.5885 1 -5.0 {b}\n" for d, b in zip(DAYS, HEIGHTS, strict=True))
    (root / "baseline_table.dat").write_text("".join(rows))
    return root


def gamma(root):
    for k, name, folder in each(root, "."):
        stem = name.replace("_", "-")
        samples.gamma(folder / f"{stem}_4rlks.diff", IGRAM[k].conj())
        samples.gamma(folder / f"{stem}_4rlks.adf.diff", IGRAM[k])
        samples.gamma(folder / f"{stem}_4rlks.adf.unw", UNW[k])
        samples.gamma(folder / f"{stem}_4rlks.adf.cc", CORR[k])
    (root / "20201220.mli.par").write_text("radar_frequency:  5.4050000e+09  Hz\n")
    return root


def gamma_in_folders(root):
    for k, name, folder in each(root):
        samples.raw(folder / f"{name}.unw", UNW[k], order=">")
        samples.raw(folder / f"{name}.cc", CORR[k], order=">")
    samples.dem_par(root / "EQA.dem_par")
    return root


def roipac(root):
    for k, (a, b) in enumerate(PAIRS):
        name, keys = f"geo_{a:%y%m%d}-{b:%y%m%d}", {"WAVELENGTH": WAVELENGTH}
        keys |= {f"P_BASELINE_{edge}_HDR": f" {BPERP[k]}" for edge in ("TOP", "BOTTOM")}
        samples.roipac(root / f"{name}.unw", ONES, UNW[k], **keys)
        samples.roipac(root / f"{name}.cor", ONES, CORR[k])
    return root


def aria(root):
    """Its pairs have the later date first, and its VRTs cut a margin off each file."""
    stacks = {"unwrap": -UNW, "coh": CORR, "connComp": 2 * LABELS.astype("f4") - 1}
    (root / "stack").mkdir()
    for kind, layers in stacks.items():
        (root / kind).mkdir()
        bands = ""
        for number, k in enumerate(reversed(range(len(NAMES))), 1):
            name = "_".join(NAMES[k].split("_")[::-1])
            samples.vrt(root / kind / name, np.pad(layers[k], ((2, 1), (3, 0))))
            keys = {"Dates": name, "Wavelength (m)": WAVELENGTH, "perpendicularBaseline": -BPERP[k]}
            items = "".join(f'<MDI key="{key}">{value}</MDI>' for key, value in keys.items())
            size = f'xSize="{COLS}" ySize="{ROWS}"'
            bands += (
                f'<VRTRasterBand dataType="Float32" band="{number}"><SimpleSource>'
                f'<SourceFilename relativeToVRT="1">../{kind}/{name}.vrt</SourceFilename>'
                f'<SourceBand>1</SourceBand><SrcRect xOff="3" yOff="2" {size}/>'
                f'<DstRect xOff="0" yOff="0" {size}/></SimpleSource>'
                f'<Metadata domain="{kind}">{items}</Metadata></VRTRasterBand>'
            )
        (root / f"stack/{kind}Stack.vrt").write_text(
            f'<VRTDataset rasterXSize="{COLS}" rasterYSize="{ROWS}"><SRS>EPSG:4326</SRS>'
            f"<GeoTransform>{WEST}, {STEP}, 0, {NORTH}, 0, {-STEP}</GeoTransform>{bands}"
            "</VRTDataset>"
        )
    return root


MINTPY_ATTRS = {"FILE_TYPE": "ifgramStack", "LENGTH": ROWS, "WIDTH": COLS, "PLATFORM": "Sen"}
MINTPY_ATTRS |= {"X_FIRST": f"{WEST:.9f}", "Y_FIRST": NORTH, "X_STEP": STEP, "Y_STEP": -STEP}
MINTPY_ATTRS |= {"WAVELENGTH": WAVELENGTH, "REF_Y": 50, "REF_X": 70, "ALOOKS": 4, "RLOOKS": 20}


def mintpy(root, unw=UNW, keep=(True,) * 5, **datasets):
    (root / "inputs").mkdir()
    with h5py.File(root / "inputs/ifgramStack.h5", "w") as file:
        datasets |= {"unwrapPhase": unw, "coherence": CORR, "connectComponent": LABELS.astype("i2")}
        for name, values in datasets.items():
            file.create_dataset(name, data=values, chunks=(2, 32, 32))
        file["date"] = np.array([name.split("_") for name in NAMES], "S8")
        file["bperp"], file["dropIfgram"] = np.array(BPERP, "f4"), np.array(keep)
        file.attrs.update({key: str(value) for key, value in MINTPY_ATTRS.items()})
    return root / "inputs/ifgramStack.h5"
