"""Sphinx's settings. `make docs` builds the site, and needs no network.

The source folder is the repository's root, so that one relative link works both on GitHub and on
the site. The README is the front page.
"""

import sys
from pathlib import Path

from tiledunwrap import __version__

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "tiledunwrap"
release = __version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "generated_pages",
    "notebook_checks",
]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

smartquotes = False  # it would turn a flag's two hyphens into a dash
myst_heading_anchors = 4
highlight_language = "none"  # an indented block is a command or a formula

default_role = "py:obj"  # `name` in a docstring is code, and a link if the name is public
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autosummary_generate = False
add_module_names = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # keeps "corr, mask" as one entry
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_merge_streams = True

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["site.css"]
