"""Every public function documents its parameters and result, and has an example that works."""

import doctest
import inspect
import re

import pytest

from docs._ext.public_names import public_names
from tiledunwrap import unwrap
from tiledunwrap.methods import METHODS

PUBLIC = {
    f"{module}.{name}": member
    for module, members in public_names().items()
    for name, member in members.items()
}
FUNCTIONS = [name for name, member in PUBLIC.items() if not inspect.isclass(member)]


def sections(member):
    """The text under each underlined heading of a docstring."""
    _, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member))
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_exactly_its_parameters_and_its_result(name):
    found = sections(PUBLIC[name])
    assert "Examples" in found
    entries = re.findall(r"(?m)^([\w*][\w*, ]*?)(?: : .*)?\n {4}\S", found.get("Parameters", ""))
    described = [word.strip(" *") for entry in entries for word in entry.split(",")]
    assert sorted(described) == sorted(inspect.signature(PUBLIC[name]).parameters)
    if PUBLIC[name].__annotations__["return"] is not None:
        assert re.match(r"\S.*\n {4}\S", found["Returns"]), "give the type, then an indented text"
    assert re.search(rf"(?m)^(>>>|\.\.\.) .*\b{name.rpartition('.')[2]}\(", found["Examples"])


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_an_example_runs_as_it_stands_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not outcome.failed, "".join(report)


def test_unwrap_names_every_method():
    assert [method for method in METHODS if f'`"{method}"`' not in unwrap.__doc__] == []
