"""Sphinx's settings for the manual, which `make docs` builds."""

import xmcp

project, release = "xmcp", xmcp.__version__
copyright = "the xmcp developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"xmcp {release}"
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = napoleon_use_rtype = False
napoleon_use_ivar = True
