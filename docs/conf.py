"""Sphinx's settings. The source is the whole repository, so that a link works both there and in the site."""

from importlib.metadata import version as installed

project = "msmodel"
release = installed("msmodel")
include_patterns = ["index.md", "CONTRIBUTING.md", "docs/**", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
nb_execution_mode = "off"  # the tests run the notebooks

default_role = "literal"  # docstrings put code in single backticks
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_typehints = "none"  # the annotations name internal types
autodoc_preserve_defaults = True
napoleon_attr_annotations = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
smartquotes = False  # or --option would lose a hyphen

html_theme = "furo"
html_title = f"msmodel {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
