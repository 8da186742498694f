"""The parts of the site that follow from the code: the API reference, the commands, the sidebar."""

import re
import shutil
from pathlib import Path

import click
from public_names import public_names

from tiledunwrap.cli import main

FIRST = "unwrap", "read", "write", "unwrap_stack", "read_stack"


def api_reference(_):
    lines = []
    for module, members in public_names().items():
        names = sorted(members, key=lambda name: (name[0].isupper(), name))
        names = [*(name for name in FIRST if name in names), *(n for n in names if n not in FIRST)]
        lines += [f"## {module}", "```{eval-rst}", f".. currentmodule:: {module}", ""]
        lines += [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names)]
        for name in names:
            if isinstance(members[name], type):
                lines += ["", f".. autoclass:: {name}", "   :members:"]
            else:
                lines += ["", f".. autofunction:: {name}"]
        lines += ["```", ""]
    return lines


def command_reference(_):
    """Each command's help, just as a terminal shows it."""
    program = click.Context(
        main, info_name="tiledunwrap", terminal_width=88, **main.context_settings
    )
    contexts = [program] + [
        click.Context(main.get_command(program, name), program, name)
        for name in main.list_commands(program)
    ]
    return [f"## {each.command_path}\n```text\n{each.get_help()}\n```" for each in contexts]


def sidebar(readme):
    """Pages in the order of the README's table of them, and after those any that it omits."""
    reference = ["docs/api", "docs/commands", "docs/glossary"]
    listed = re.findall(r"(?m)^\| \[[^]]*\]\((docs/[\w-]+)\.md\)", readme)
    notebooks = re.findall(r"\]\((notebooks/[\w-]+)\.ipynb\)", readme)
    root = Path(__file__).parents[2]

    def ordered(first, pattern):
        paths = sorted(root.glob(pattern))
        pages = [*first, *(f"{path.parent.name}/{path.stem}" for path in paths)]
        return [page for page in dict.fromkeys(pages) if page not in reference]

    groups = {
        "Manual": ordered(listed, "docs/*.md"),
        "Notebooks": ordered(notebooks, "notebooks/*.ipynb"),
        "Reference": [*reference, "CONTRIBUTING"],
    }
    lines = []
    for caption, pages in groups.items():
        lines += ["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""]
    return lines


ENDINGS = {"README": sidebar, "docs/api": api_reference, "docs/commands": command_reference}


def append_ending(app, page, source):
    if page in ENDINGS:
        source[0] = "\n".join([source[0], *ENDINGS[page](source[0])])


def copy_front_page(app, error):
    """A web server looks for index.html."""
    if not error and app.builder.format == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", append_ending)
    app.connect("build-finished", copy_front_page)
