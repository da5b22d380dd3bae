"""Sphinx settings."""

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

import skii

project = "skii"
author = copyright = "the skii developers"
release = skii.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_math_renderer = "mathml"
html_theme = "furo"
html_title = "skii"

sphinx_gallery_conf = {
    "examples_dirs": "../examples/lessons",
    "gallery_dirs": "lessons",
    "within_subsection_order": "FileNameSortKey",
    "write_computation_times": False,
}


def _skip_routing(app, what, name, obj, skip, options):
    """Leave out scikit-learn's metadata plumbing, whose text links to its own site."""
    return (
        True
        if name.endswith(("_request", "_routing")) or name == "set_output"
        else None
    )


def _mathml(display):
    """Browsers draw MathML themselves, so formulas need no script and no network."""

    def visit(translator, node):
        translator.body.append(convert(node.astext(), display=display))
        raise SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", _mathml("inline"), _mathml("block"))
    app.connect("autodoc-skip-member", _skip_routing)
