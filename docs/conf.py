"""Sphinx's settings for the manual, which `make docs` builds."""

import xmcp

project, release = "xmcp", xmcp.__version__
copyright = "the xmcp developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = exclude_patterns = ["_templates"]
html_theme, html_title = "furo", f"xmcp {release}"
default_role = "literal"
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only: 'auto' in a docstring is Python, and must survive copying
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_inherit_docstrings = False
napoleon_google_docstring = napoleon_use_rtype = False
napoleon_use_ivar = True


def hide_the_methods_insides(app, what, name, member, skip, options):
    """Of each MCP method show only its settings. `Method` and `Line` describe the members for all."""
    owner = getattr(member, "__qualname__", "").rpartition(".")[0]
    methods = xmcp.methods.METHODS | xmcp.methods.CLIMATE_METHODS
    return skip or owner in {"Regressor", *(method.__name__ for method in methods.values())}


def setup(app):
    """Sphinx calls this when it starts."""
    app.connect("autodoc-skip-member", hide_the_methods_insides)
