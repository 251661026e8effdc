"""Settings of the manual's site, which scripts/docs builds."""

import pbovel_nc

project = "pbovel_nc"
release = pbovel_nc.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
myst_heading_anchors = 3
smartquotes = False  # It would turn the -- of an option into a dash.

default_role = "code"  # Docstrings and help texts put names in single backticks.
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pbovel_nc {release}"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def show_example_as_code(app, context, lines):
    """Turn the example in a verb's help, which arrives as a line block, into a block of code."""
    for index, line in enumerate(lines):
        if line == "| Example:":
            lines[index] = ".. rubric:: Example\n.. code-block:: sh\n"
        elif line.startswith("|   "):
            lines[index] = line.removeprefix("|")
    lines[:] = "\n".join(lines).split("\n")


def setup(app):
    app.connect("sphinx-click-process-description", show_example_as_code)
