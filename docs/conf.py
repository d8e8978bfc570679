"""Sphinx settings. Build with: sphinx-build docs docs/_build"""

from sklearn_decentral import __version__

project = "sklearn-decentral"
author = copyright = "the sklearn-decentral developers"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
autodoc_inherit_docstrings = False
