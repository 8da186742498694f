"""The manual as GitHub shows it. `make docs` checks the site, and runs the notebooks."""

import json
import re
from importlib import import_module
from pathlib import Path

import click
import pytest

import tiledunwrap
from tiledunwrap.cli import SUBCOMMANDS

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def test_the_readme_leads_to_every_page():
    readme = prose(ROOT / "README.md")
    assert [page.name for page in MANUAL if f"](docs/{page.name})" not in readme] == []


def test_the_map_of_the_code_names_files_that_exist():
    named = re.findall(r"`([a-z_/]+(?:/|\.py))`", prose(ROOT / "CONTRIBUTING.md"))
    places = ROOT, ROOT / "tiledunwrap"
    assert len(named) > 20
    assert [name for name in named if not any((at / name).exists() for at in places)] == []


def test_the_manual_lists_all_of_the_result():
    result = tiledunwrap.unwrap(tiledunwrap.simulate(8, chunks=8)["igram"].data, reference=(0, 0))
    section = prose(ROOT / "docs" / "outputs.md").split("## The result")[1].split("\n## ")[0]
    first_column = " ".join(re.findall(r"(?m)^\|([^|]*)", section))
    assert {*result.data_vars, *result.attrs} - set(re.findall(r"`(\w+)`", first_column)) == set()


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_every_flag_has_help(name):
    command = import_module(f"tiledunwrap.cli.{name}").command
    flags = [flag for flag in command.params if isinstance(flag, click.Option)]
    assert command.help
    assert not command.get_short_help_str(64).endswith("...")  # as 80 columns show it
    assert [flag.name for flag in flags if not flag.help] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") for cell in cells)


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
