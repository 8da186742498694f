"""The first promise: a program that was written against release 1 keeps working."""

import json
import runpy
from pkgutil import resolve_name

import pytest
import xarray as xr

from tests.release1.record import HERE, describe_command, describe_parameters
from tiledunwrap.cli import main
from tiledunwrap.methods import METHODS
from tiledunwrap.simulation import KINDS

RECORDED = {}
for line in (HERE / "interface.jsonl").read_text(encoding="utf-8").splitlines():
    part, key, value = json.loads(line)
    RECORDED.setdefault(part, {})[key] = value


def test_every_name_and_choice_is_still_there():
    for name in RECORDED["names"]:
        assert resolve_name(name) is not None
    present = {"accessor": dir(xr.Dataset().tiledunwrap), "methods": METHODS, "kinds": KINDS}
    for what, choices in RECORDED["choices"].items():
        assert set(choices) - set(present[what]) == set()


@pytest.mark.parametrize("name", RECORDED["signatures"])
def test_every_old_call_means_the_same(name):
    old, new = RECORDED["signatures"][name], describe_parameters(resolve_name(name))
    by_position = [each for each in old if "POSITIONAL" in each[1]]
    assert new[: len(by_position)] == by_position
    assert [each for each in old if each not in new] == []
    added = [each for each in new if each not in old]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


@pytest.mark.parametrize("name", RECORDED["commands"])
def test_every_old_command_line_still_parses(name):
    old, new = RECORDED["commands"][name], describe_command(main.get_command(None, name))
    assert old["flags"].items() - new["flags"].items() == set()
    assert len(new["arguments"]) >= len(old["arguments"])
    assert sum(new["arguments"]) <= sum(old["arguments"])


def test_an_old_program_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(HERE / "program.py"))
