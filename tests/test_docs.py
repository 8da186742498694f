"""The reference names everything that is public, and the manual's links lead somewhere."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import tiledunwrap
from tiledunwrap.cli import SUBCOMMANDS
from tiledunwrap.methods import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def section(heading):
    """The reference's text under the heading that starts so."""
    parts = re.split(r"(?m)^#+ ", prose(ROOT / "docs" / "reference.md"))
    [found] = (part for part in parts if part.startswith(heading))
    return found


def quoted(text):
    """The words that `text` sets as code."""
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", text))))


def first_column(text):
    return quoted(" ".join(re.findall(r"(?m)^\|([^|]*)", text)))


@pytest.mark.parametrize("part", ["", ".compat", ".evaluation", ".formats", ".simulation"])
def test_reference_has_every_public_name(part):
    names = import_module(f"tiledunwrap{part}").__all__
    assert set(names) - quoted(prose(ROOT / "docs" / "reference.md")) == set()


@pytest.mark.parametrize("name", ["unwrap", "read", "write"])
def test_reference_has_every_argument(name):
    arguments = inspect.signature(getattr(tiledunwrap, name)).parameters
    assert set(arguments) - first_column(section(f"`{name}`")) == set()


def test_reference_has_every_method_and_all_of_the_result():
    result = tiledunwrap.unwrap(tiledunwrap.simulate(8, chunks=8)["igram"].data, reference=(0, 0))
    text = section("`unwrap`")
    assert set(METHODS) - quoted(text) == set()
    assert {*result.data_vars, *result.attrs} - first_column(
        text.partition("| Variable")[2]
    ) == set()


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_reference_has_exactly_the_flags_of(name):
    text = section(f"`tiledunwrap {name} ")
    listed = first_column(text)
    for groups in re.findall(r"\[([^]]*)\]\(#shared-flags\)", text):
        for group, cell in re.findall(r"(?m)^\| (\w+) \|([^|]*)", section("Shared flags")):
            listed |= quoted(cell) if group in groups else set()
    options = import_module(f"tiledunwrap.cli.{name}").command.params
    words = {word for option in options for word in option.opts + option.secondary_opts}
    assert {w for w in listed if w[0] == "-"} == {w for w in words if w[0] == "-"}


def anchors(page):
    """The names that GitHub gives the page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_images_resolve(page):
    broken = []
    for found in re.findall(r'\]\(([^)\s]+)|(?:src|href)="([^"]+)', prose(page)):
        link = "".join(found)
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            broken.append(link)
    assert broken == []
