"""One small scene, and code that saves it as each processor would. None of it uses our writers."""

import warnings

import h5py
import numpy as np
import rasterio
import xarray as xr
from rasterio.errors import NotGeoreferencedWarning

ROWS, COLS = 60, 84
WEST, NORTH, STEP = 150.5, -34.25, 0.001
X = WEST + STEP * (np.arange(COLS) + 0.5)
Y = NORTH - STEP * (np.arange(ROWS) + 0.5)
TRANSFORM = rasterio.Affine(STEP, 0, WEST, 0, -STEP, NORTH)


def _scene():
    rng = np.random.default_rng(7)
    row, col = np.mgrid[:ROWS, :COLS]
    truth = 0.31 * col + 0.004 * row**2 + 5 * np.sin(row / 9 + col / 23)
    phase = np.angle(np.exp(1j * (truth + 0.5 * rng.normal(size=truth.shape)))).astype("f4")
    corr = (0.4 + row / 200 + 0.2 * rng.random(truth.shape)).astype("f4")
    return phase, corr, ~((row < 12) & (col > 60))


PHASE, CORR, MASK = _scene()
IGRAM = np.exp(1j * PHASE).astype("c8")
AMPLITUDE = (1000 + 500 * CORR[::-1]).astype("f4")
TAG = "IW3_VV_25Aug2019_31Aug2019"


def beside(path, ending, text):
    header = path.with_name(path.name + ending)
    header.write_text(text)
    return header


def raw(path, *bands, order="<", interleave="bil"):
    stacked = np.stack(bands, axis={"bsq": 0, "bil": 1, "bip": 2}[interleave])
    stacked.astype(stacked.dtype.newbyteorder(order)).tofile(path)
    return path


def geotiff(path, *bands, transform=TRANSFORM, crs="EPSG:4326", names=None, **profile):
    profile = {"dtype": bands[0].dtype, "driver": "GTiff", **profile}
    rows, cols = bands[0].shape
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.open(
            path,
            "w",
            width=cols,
            height=rows,
            count=len(bands),
            transform=transform,
            crs=crs,
            **profile,
        ) as file,
    ):
        file.write(np.stack(bands))
        if names:
            file.descriptions = names
    return path


def isce(path, *bands, order="<", interleave="bil", axes=((0.5, 2.0), (0.5, 2.0)), **changes):
    def properties(**values):
        return "".join(
            f'<property name="{name}"><value>{value}</value></property>\n'
            for name, value in values.items()
        )

    rows, cols = bands[0].shape
    kind = {"c": "CFLOAT", "f": "FLOAT", "u": "BYTE"}[bands[0].dtype.kind]
    keys = {"width": cols, "length": rows, "number_bands": len(bands), "data_type": kind}
    keys |= {"scheme": interleave.upper(), "byte_order": "l" if order == "<" else "b"}
    text = properties(**{**keys, "file_name": "/elsewhere/old.name", **changes})
    for number, (start, delta) in enumerate(axes, 1):
        inner = properties(startingvalue=start, delta=delta)
        text += f'<component name="coordinate{number}">{inner}</component>\n'
    beside(path, ".xml", f"<imageFile>\n{text}</imageFile>\n")
    return raw(path, *bands, order=order, interleave=interleave)


def vrt(path, *bands, extra=""):
    (rows, cols), size = bands[0].shape, bands[0].itemsize
    kind = "CFloat32" if bands[0].dtype.kind == "c" else "Float32"
    text = "".join(
        f'<VRTRasterBand dataType="{kind}" band="{k + 1}" subClass="VRTRawRasterBand">'
        f'<SourceFilename relativeToVRT="1">{path.name}</SourceFilename><ByteOrder>LSB</ByteOrder>'
        f"<ImageOffset>{k * cols * size}</ImageOffset><PixelOffset>{size}</PixelOffset>"
        f"<LineOffset>{len(bands) * cols * size}</LineOffset></VRTRasterBand>"
        for k in range(len(bands))
    )
    raw(path, *bands)
    root = f'<VRTDataset rasterXSize="{cols}" rasterYSize="{rows}">{extra}{text}</VRTDataset>'
    return beside(path, ".vrt", root)


def roipac(path, *bands, **changes):
    keys = {"WIDTH": COLS, "FILE_LENGTH": ROWS, "X_FIRST": WEST, "Y_FIRST": NORTH}
    keys |= {"X_STEP": STEP, "Y_STEP": -STEP, "WAVELENGTH": 0.0562, **changes}
    beside(path, ".rsc", "".join(f"{key:<20}{value}\n" for key, value in keys.items()))
    return raw(path, *bands)


def dem_par(path, rows=ROWS, cols=COLS, shift=0):
    path.write_text(
        "Gamma DIFF&GEO DEM/MAP parameter file\ntitle: a: b\nDEM_projection:  EQA\n"
        f"width:  {cols}\nnlines:  {rows}\ncorner_lat:  {NORTH - shift}  decimal degrees\n"
        f"corner_lon:  {WEST + shift}  decimal degrees\npost_lat:  {-STEP:e}  decimal degrees\n"
        f"post_lon:  {STEP:e}  decimal degrees\nellipsoid_name: WGS 84\n"
    )
    return path


def gamma(path, band):
    dem_par(path.with_name("EQA.dem_par"))
    return raw(path, band, order=">")


def envi(path, *bands, order="<", says=None, interleave="bsq", extra=""):
    rows, cols = bands[0].shape
    kind = {"c": 6, "f": 4, "u": 1}[bands[0].dtype.kind]
    path.with_suffix(".hdr").write_text(
        f"ENVI\ndescription = {{A test,\n lines = 3}}\nsamples = {cols}\nlines   = {rows}\n"
        f"bands = {len(bands)}\nheader offset = 0\ndata type = {kind}\ninterleave = {interleave}\n"
        f"byte order = {int((says or order) == '>')}\n{extra}"
    )
    return raw(path, *bands, order=order, interleave=interleave)


def snap(folder, tag=TAG, config="snaphu.conf", order="<", phase=PHASE, corr=CORR, corrfile=None):
    folder.mkdir(parents=True, exist_ok=True)
    envi(folder / f"Phase_ifg_{tag}.snaphu.img", phase, order=order, says=">")
    envi(folder / f"coh_{tag}.snaphu.img", corr, order=order, says=">")
    envi(folder / f"UnwPhase_ifg_{tag}.snaphu.img", phase).unlink()
    (folder / config).write_text(
        f"# CONFIG FOR SNAPHU\n#\n#       snaphu -f {config} Phase_ifg_{tag}.snaphu.img {COLS}\n\n"
        f"CORRFILE \t\t{corrfile or f'coh_{tag}.snaphu.img'}\n"
        f"OUTFILE \t\tUnwPhase_ifg_{tag}.snaphu.img\nNCORRLOOKS 23.8\n"
    )
    return folder


def dimap(path, **bands):
    """A terrain-corrected product. A band that is None is virtual."""
    (folder := path.with_suffix(".data")).mkdir()
    files = infos = ""
    for index, (name, band) in enumerate(bands.items()):
        number = f"<BAND_INDEX>{index}</BAND_INDEX>"
        infos += (
            f"<Spectral_Band_Info>{number}\n<BAND_NAME>{name}</BAND_NAME>\n"
            "<NO_DATA_VALUE_USED>true</NO_DATA_VALUE_USED>\n<NO_DATA_VALUE>0.0</NO_DATA_VALUE>\n"
            "<SCALING_FACTOR>1.0</SCALING_FACTOR></Spectral_Band_Info>\n"
        )
        if band is not None:
            envi(folder / f"{name}.img", band, order=">")
            link = f'<DATA_FILE_PATH href="{folder.name}/{name}.hdr" />'
            files += f"<Data_File>{link}\n{number}</Data_File>\n"
    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<Dimap_Document>\n'
        '<Coordinate_Reference_System><WKT>\nGEOGCS["WGS84(DD)", DATUM["WGS84"]]</WKT>\n'
        "</Coordinate_Reference_System>\n<Geoposition><IMAGE_TO_MODEL_TRANSFORM>"
        f"{STEP},0.0,0.0,{-STEP},{WEST},{NORTH}</IMAGE_TO_MODEL_TRANSFORM></Geoposition>\n"
        f"<Raster_Dimensions><NCOLS>{COLS}</NCOLS>\n<NROWS>{ROWS}</NROWS></Raster_Dimensions>\n"
        f"<Data_Access>{files}</Data_Access>\n<Image_Interpretation>{infos}</Image_Interpretation>"
        "\n<Dataset_Sources></Dataset_Sources></Dimap_Document>\n"
    )
    return path


def gmt(path, band, engine="scipy"):
    grid = xr.Dataset({"z": (("y", "x"), band[::-1])}, {"y": Y[::-1], "x": X}, {"node_offset": 1})
    packing = {"z": {"zlib": True, "chunksizes": (25, 32)}} if engine == "h5netcdf" else None
    grid.to_netcdf(path, engine=engine, encoding=packing)
    return path


def dataset(**variables):
    return xr.Dataset({k: (("y", "x"), v) for k, v in variables.items()}, {"y": Y, "x": X})


def zarr_store(path, scene=None, **options):
    scene = dataset(igram=IGRAM, corr=CORR) if scene is None else scene
    scene.to_zarr(path, **{"consolidated": False, **options})
    return path


def netcdf(path, scene, engine="h5netcdf", **options):
    scene.to_netcdf(path, engine=engine, **options)
    return path


def nisar(path, kind, codes=None, polarisations=("HH",)):
    """`codes` is the mask. A GUNW also gets an unwrapped group, on a coarser grid."""
    inner = {
        "RIFG": "swaths/frequencyA/interferogram",
        "GUNW": "grids/frequencyA/wrappedInterferogram",
    }
    with h5py.File(path, "w") as file:
        parent = file.create_group(f"science/LSAR/{kind}/{inner[kind]}")
        for number, name in enumerate(polarisations):
            group = parent.create_group(name)
            phase = group.create_dataset(
                "wrappedInterferogram", data=IGRAM * 1j**number, chunks=(16, 32), compression="gzip"
            )
            phase.attrs["_FillValue"] = np.complex64(complex(np.nan, np.nan))
            group["coherenceMagnitude"] = CORR
            if kind == "GUNW":
                group["xCoordinates"], group["yCoordinates"], group["projection"] = X, Y, 4326
        if codes is not None:
            parent["mask"] = codes
        if kind == "GUNW":
            coarse = parent.parent.create_group("unwrappedInterferogram")
            coarse["mask"] = np.full((ROWS // 4, COLS // 4), 11, "u1")
            coarse["HH/unwrappedPhase"] = coarse["HH/coherenceMagnitude"] = CORR[::4, ::4]
    return path


def npy(path, array):
    np.save(path, array)
    return path


# Each takes a folder, and gives the arguments of `read` for the scene with its coherence.
FORMATS = {
    "zarr 3": lambda d: {"path": zarr_store(d / "a.zarr")},
    "zarr 2": lambda d: {"path": zarr_store(d / "a.zarr", zarr_format=2, consolidated=True)},
    "complex GeoTIFF": lambda d: {
        "path": geotiff(d / "a.tif", IGRAM, tiled=True, blockxsize=32, blockysize=16),
        "corr": geotiff(d / "c.tif", CORR, compress="lzw"),
    },
    "HyP3": lambda d: {
        "path": geotiff(d / "a_wrapped_phase.tif", PHASE, nodata=0),
        "corr": geotiff(d / "a_corr.tif", CORR, nodata=0),
    },
    "ISCE2": lambda d: {"path": isce(d / "filt.flat", IGRAM), "corr": isce(d / "phsig.cor", CORR)},
    "ISCE2, two bands": lambda d: {
        "path": isce(d / "a.int", IGRAM, order=">", interleave="bip"),
        "corr": isce(d / "topophase.cor", AMPLITUDE, CORR),
    },
    "ISCE2 VRT": lambda d: {
        "path": vrt(d / "a.int", IGRAM),
        "corr": vrt(d / "a.cor", AMPLITUDE, CORR).with_suffix(""),
    },
    "ROI_PAC": lambda d: {
        "path": roipac(d / "a.int", IGRAM),
        "corr": roipac(d / "a.cor", AMPLITUDE, CORR),
    },
    "ROI_PAC, one band": lambda d: {
        "path": roipac(d / "a.int", IGRAM),
        "corr": roipac(d / "a.cor", CORR),
    },
    "GAMMA": lambda d: {"path": gamma(d / "a.diff", IGRAM), "corr": gamma(d / "a.cc", CORR)},
    "GAMMA, named par": lambda d: {
        "path": raw(d / "a.phase", PHASE, order=">"),
        "corr": raw(d / "a.cc", CORR, order=">"),
        "par": dem_par(d / "size.txt"),
    },
    "ENVI": lambda d: {
        "path": envi(d / "a.int", IGRAM),
        "corr": envi(d / "c.img", CORR, order=">"),
    },
    "headerless complex": lambda d: {
        "path": raw(d / "a.bin", IGRAM * AMPLITUDE, order=">"),
        "corr": raw(d / "c.bin", AMPLITUDE, CORR),
        "width": COLS,
    },
    "headerless phase": lambda d: {
        "path": raw(d / "a.diff", PHASE),
        "corr": raw(d / "c.bin", CORR),
        "width": COLS,
    },
    "SNAP": lambda d: {"path": snap(d / "export")},
    "GMT": lambda d: {"path": gmt(d / "a.grd", PHASE), "corr": gmt(d / "c.grd", CORR, "h5netcdf")},
    "netCDF-4": lambda d: {"path": netcdf(d / "a.nc", dataset(phase=PHASE, coherence=CORR))},
    "classic netCDF": lambda d: {
        "path": netcdf(d / "a.nc", dataset(phase=PHASE, coherence=CORR), "scipy")
    },
    "NISAR RIFG": lambda d: {"path": nisar(d / "a.h5", "RIFG")},
    "NISAR GUNW": lambda d: {"path": nisar(d / "a.h5", "GUNW", np.full(CORR.shape, 11, "u1"))},
    "npy": lambda d: {
        "path": npy(d / "a.npy", IGRAM),
        "corr": npy(d / "c.npy", np.asfortranarray(CORR)),
    },
}


def phase_of(scene):
    values = scene["igram"].values
    return np.angle(values) if np.iscomplexobj(values) else values


def cut_short(path, size=None):
    data = path.read_bytes()
    path.write_bytes(data[: len(data) * 9 // 10 if size is None else size])
    return path
