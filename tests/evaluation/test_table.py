"""Each way of saving a table gives the clean file's numbers, or names the line and the cause."""

import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap import InputError
from tiledunwrap.evaluation.table import is_table, parse_table

CLEAN = "row,col,height\n10,1200,1534.25\n2010,7,-12.5\n30,45,880\n"
EXPECTED = {"row": [10, 2010, 30], "col": [1200, 7, 45], "height": [1534.25, -12.5, 880]}
BODY = CLEAN.partition("\n")[2]
SEMICOLONS = CLEAN.replace(",", ";")
NAMED = "row,col,height,name\n10,1200,1534.25,{}\n2010,7,-12.5,b\n30,45,880,c\n"


def parse(text, **options):
    data = text if isinstance(text, bytes) else text.encode()
    return {role: v.tolist() for role, v in parse_table(data, "points.csv", **options).items()}


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "western code page": ("Zeile,Spalte,Höhe\n" + BODY).encode("cp1252"),
    "cyrillic code page": ('Строка,Столбец,"Высота, м"\n' + BODY).encode("cp1251"),
    "dos code page": ("Строка,Столбец,Высота\n" + BODY).encode("cp866"),
    "chinese code page": ("行,列,高程\n" + BODY).encode("gbk"),
    "japanese remark": NAMED.format("阿蘇山").encode("shift-jis"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": "# row  col  height (m)\n  10  1200 1534.25\n2010\t7 -12.5\n  30    45  880 \n",
    "padding": CLEAN.replace(",", " ,  "),
    "all quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": 'row,col,height\n10,1200,"1534,25"\n2010,7,"-12,5"\n30,45,880\n',
    "thousands commas": 'row,col,height\n10,"1,200","1,534.25"\n"2,010",7,-12.5\n30,45,880\n',
    "thousands points": "row;col;height\n10;1.200;1.534,25\n2.010;7;-12,5\n30;45;880\n",
    "thousands spaces": "row;col;height\n10;1\xa0200;1 534,25\n2'010;7;-12,5\n30;45;880\n",
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "exponents": "row,col,height\n1e1,1.2E+03,1.53425e3\n2010.0,+7,-1.25e+01\n30,45,880.\n",
    "units in cells": "row,col,height\n10,1200,1534.25 m\n2010,7,-12.5m\n30,45,0.88 km\n",
    "upper case": CLEAN.upper(),
    "other order": "Height,Col,Row\n1534.25,1200,10\n-12.5,7,2010\n880,45,30\n",
    "synonyms": "Line,Sample,Elevation\n" + BODY,
    "radar synonyms": "azimuth_px,range_px,Z\n" + BODY,
    "units in brackets": "Row [px],Column (pixels),Altitude (m a.s.l.)\n" + BODY,
    "remarks in brackets": "Row (azimuth),Col (0-based),Height (m NAP),Height (std)\n" + BODY,
    "units in names": "rowIndex,col_idx,ellipsoidal_height_m\n" + BODY,
    "row of units": "row,col,height\npx,px,m\n" + BODY,
    "commented header": "# " + CLEAN,
    "extra columns": "id,row,height_error,col,height\nA,10,1,1200,1534.25\n"
    "B,2010,2,7,-12.5\nC,30,3,45,880\n",
    "index column": ",row,col,height\n0,10,1200,1534.25\n1,2010,7,-12.5\n2,30,45,880\n",
    "remark over two lines": NAMED.format('"cairn, ""old""\n5,6,7"'),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "title": "Survey of 2021, sheet 4; 3 points\n\n" + CLEAN,
    "title with the same words": "Row, col, height\nin metres\n" + SEMICOLONS,
    "title in a sentence": "The row and col of each height\n" + CLEAN,
    "title with a stray quote": 'A 3" survey,"draft\n' + CLEAN,
    "separator line": "sep=;\n" + SEMICOLONS,
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "comments": CLEAN.replace("\n30", "\n# 20,20,500\n30"),
    "footer": CLEAN + "\nTotal,,2401.75\nExported by the survey office\n",
    "a point commented out": CLEAN + "#5,6,700\n",
    "totals": "name," + CLEAN.replace("\n", "\n#1,", 3) + "Total,2050,1252,2401.75\n",
    "two files joined": CLEAN.replace("\n30", "\n\ufeffrow,col,height\n30"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_numbers(form):
    assert parse(FORMS[form]) == EXPECTED


REFUSED = {
    "no header": (BODY, "line 1: numbers with no header"),
    "no header below a title": ("Survey, 2021\n" + BODY, "line 2: numbers with no header"),
    "no height": ("Title\nrow,col,depth\n" + BODY, "line 2: no height column among 'row'"),
    "no position": ("a,b,height\n" + BODY, "line 1: no row and col, or lat and lon"),
    "two heights": ("row,col,z,elev\n1,2,3,4\n", "line 1: 'z' and 'elev' could each be"),
    "unknown unit": ("row,col,height (fathoms)\n" + BODY, "line 1: unknown unit"),
    "unknown unit in its row": ("row,col,height\npx,px,yd\n" + BODY, "line 2: unknown unit 'yd'"),
    "bare decimal commas": (CLEAN.replace(".", ","), "line 2: 4 fields, but the header"),
    "decimals in an empty column": ("row,col,height,note\n1,2,3,5,\n", "line 2: 5 fields"),
    "decimals in an unnamed column": ("row,col,height,\n1,2,3,5\n", "line 2: 4 fields"),
    "ambiguous comma": ("row;col;height\n1;2;880\n3;4;1,534\n", "line 3: '1,534' is ambiguous"),
    "ambiguous point": ("row;col;height\n1;2;880\n3;4;1.534\n", "line 3: '1.534' is ambiguous"),
    "typing slip": (CLEAN.replace("880", "88O"), "line 4: '88O' under 'height' is not a number"),
    "made a date": (CLEAN.replace("-12.5", "12.05.2021"), "line 3: '12.05.2021'"),
    "other separator": (CLEAN + "5;6;700\n", "line 5: '5;6;700'"),
    "open quote": (NAMED.format('"cairn'), "line 2: a quotation mark is never closed"),
    "another header": (CLEAN + "col,row,height\n1,2,3\n", "line 5: a second header differs"),
    "swapped": ("lat,lon,h\n1,2,3\n-99,19,3\n", "line 3: latitude -99, longitude 19 is no place"),
    "counted from 1": ("row (1-based),col,height\n" + BODY, "line 1: .* counted from 0"),
    "only a header": ("row,col,height\n", "line 1: no reference points"),
    "empty": ("", "points.csv is empty"),
    "workbook": (b"PK\x03\x04\x14\x00", "save it as CSV"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_an_unclear_file_is_refused_by_line_and_cause(form):
    text, message = REFUSED[form]
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,height\n19.5125,-99.25,2240\n",
        "Longitude (°W);Latitude (°N);Elev. [m]\n99,25;19,5125;2240\n".encode("cp1252"),
        "LAT_DD,LONG_DD,H_WGS84\n19.5125° N,W99.25,2240\n",
        "Y (lat),X (lon),Z\n19.5125,-99.25,2240\n",
        "lat (N/S),lon (E/W),Höhe ü. NN\n19.5125,-99.25,2240\n",
        "lat,lng,alt\n19°30'45\"N,99°15'W,2240\n",
        "lat;lon;z\n19 30 45,0;-99:15:00;2240\n",
        "Широта;Долгота;Высота\n19,5125;-99,25;2240\n".encode("cp1251"),
        f"lat_rad,lon_rad,height_ft\n{np.radians(19.5125)},{np.radians(-99.25)},{2240 / 0.3048}\n",
        f"lat,lon,height\ndeg,deg,ft\n19.5125,-99.25,{2240 / 0.3048}\n",
        "line,sample,lat,lon,height\n1,2,19.5125,-99.25,2240\n",
    ],
)
def test_angles_and_units(text):
    table = parse(text)
    assert list(table) == ["lat", "lon", "height"]
    np.testing.assert_allclose(np.ravel(list(table.values())), [19.5125, -99.25, 2240], rtol=1e-12)


def test_three_decimals_are_not_thousands_where_no_height_is_that_large():
    assert parse("row;col;height\n1;2;534,250\n3;4;1,125\n")["height"] == [534.25, 1.125]


def test_a_fill_value_in_thousands_is_not_read_as_a_decimal():
    assert parse('row,col,height\n1,2,5.5\n3,4,"-9,999"\n')["height"] == [5.5, -9999]


@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", "null", "-"])
def test_a_missing_value_is_nan(missing):
    np.testing.assert_equal(
        parse(CLEAN.replace("-12.5", missing))["height"], [1534.25, np.nan, 880]
    )


def test_a_row_of_words_among_the_points_is_a_missing_point():
    assert np.isnan(parse(CLEAN + "lost,in,flood\n")["height"][3])


def test_both_positions():
    text = "row,col,lat,lon,height\n1,2,3,4,5\n"
    assert list(parse(text)) == ["row", "col", "height"]
    assert list(parse(text, geographic=True)) == ["lat", "lon", "height"]


def test_the_plain_name_goes_before_a_synonym_with_a_notice(caplog):
    assert parse("row,col,altitude,height\n1,2,3,4\n")["height"] == [4]
    assert "'height' is taken as the height" in caplog.text


def test_a_raster_is_not_a_table():
    assert is_table(CLEAN.encode("utf-16")[:-3])
    assert not is_table(np.random.default_rng(0).bytes(2000))


@given(
    heights=st.lists(st.floats(-400, 8800), min_size=1, max_size=6),
    decimals=st.integers(0, 4),
    marks=st.sampled_from([".", ",", ".,", ",.", ", "]),
    delimiter=st.sampled_from(";\t"),
)
def test_a_number_is_never_misread(heights, decimals, marks, delimiter):
    style = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = [f"{height:,.{decimals}f}".translate(style) for height in heights]
    text = "row;col;height\n" + "".join(f"1;2;{cell}\n" for cell in cells)
    try:
        found = parse(text.replace(";", delimiter))["height"]
    except InputError as error:
        found = str(error)
    if isinstance(found, str):
        assert "is ambiguous" in found
        assert decimals in (0, 3)
    else:
        assert found == [round(height, decimals) for height in heights]
