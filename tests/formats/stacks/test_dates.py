from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap.formats.stacks.dates import pair_in, without_dates

DATES = st.dates(date(1991, 1, 1), date(2060, 1, 1))
SPELLINGS = [
    "{0:%Y%m%d}_{1:%Y%m%d}.geo.unw.tif",
    "cropA_{0:%Y%m%d}-{1:%Y%m%d}_VV_8rlks_eqa_unw.tif",
    "S1AA_{0:%Y%m%d}T135156_{1:%Y%m%d}T135157_VVP012_INT80_G_ueF_1234_corr.tif",
    "S1_064_000000s1n00-136231s2n02-000000s3n00_IW_{0:%Y%m%d}_{1:%Y%m%d}_VV_INT80_77F1",
    "filt_{0:%y%m%d}-{1:%y%m%d}_5rlks_28alks.unw",
    "Phase_ifg_IW3_VV_{0:%d%b%Y}_{1:%d%b%Y}.img",
    "{0:%Y-%m-%d}_to_{1:%Y-%m-%d}.nc",
    "NISAR_{0:%Y%m%d}T000101_{0:%Y%m%d}T000131_{1:%Y%m%d}T000101_{1:%Y%m%d}T000131_001.h5",
    "run19900101_ifg_{0:%Y%m%d}_{1:%Y%m%d}.int",
]


@given(DATES, DATES)
def test_every_spelling_gives_the_dates_in_its_own_order(first, second):
    if first != second:
        assert {pair_in(each.format(first, second)) for each in SPELLINGS} == {(first, second)}


def test_gmtsar_counts_days_from_zero():
    assert pair_in("2019364_2020365") == (date(2019, 12, 31), date(2020, 12, 31))


@pytest.mark.parametrize(
    "name",
    ["dem.tif", "20200101.slc", "20200101_20200101.int", "20201301_20200113", "106A_09048_000909"],
)
def test_a_name_without_two_dates(name):
    assert pair_in(name) is None


def test_files_of_one_kind_share_their_name_without_dates():
    assert without_dates("filt_20200101_20200113.int") == without_dates("filt_200101-200113.int")
