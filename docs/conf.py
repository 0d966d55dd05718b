"""The manual as a site, which `make docs` builds."""

import steadfit

project, release = "steadfit", steadfit.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["templates"]
exclude_patterns = ["templates"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
# Docstrings that come from scikit-learn refer to its own manual.
suppress_warnings = ["ref.ref"]
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_show_copyright = False
html_show_sourcelink = False
