"""The build is the notebooks' test: each must draw a picture, not warn, and leave no file."""

import os

from docutils import nodes
from sphinx.util import logging

log = logging.getLogger(__name__)


def setup(app):
    os.environ.pop("MPLBACKEND", None)  # so that the kernel draws inline
    folder = app.srcdir / "notebooks"
    known = set(folder.iterdir())

    def check(app, doctree):
        page = app.env.docname
        if not page.startswith("notebooks/") or app.config.nb_execution_mode == "off":
            return
        if not any(doctree.findall(nodes.image)):
            log.warning("the notebook draws no picture", location=page)
        for block in doctree.findall(nodes.literal_block):
            if "output" in block["classes"] and "Warning:" in block.astext():
                log.warning("the notebook printed %s", block.astext(), location=page)
        for path in set(folder.iterdir()) - known:
            log.warning("the notebook left %s behind", path.name, location=page)
            known.add(path)

    app.connect("doctree-read", check)
