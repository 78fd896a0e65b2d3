"""Sphinx's settings. Nothing here needs a network, and nor do the pages."""

import ensofit

project, copyright = "ensofit", "the ensofit developers"
version = release = ensofit.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

# A name in single backticks links to its page, if it has one.
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
# Or the quotes of a string would curl, and a flag's hyphens would become a dash.
smartquotes = False

myst_heading_anchors = 3
# The outputs are those of `make published`, and `make notebooks` tests that they still run.
nb_execution_mode = "off"
nb_merge_streams = True

html_theme = "pydata_sphinx_theme"
html_title = f"ensofit {version}"
html_theme_options = {"secondary_sidebar_items": ["page-toc"], "navbar_align": "left"}
html_sidebars = {"index": [], "commands": []}
html_static_path, html_css_files = ["static"], ["site.css"]
# The figures have white backgrounds.
html_context = {"default_mode": "light"}
html_copy_source = False
