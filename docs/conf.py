"""How Sphinx builds the manual; see `make docs`.

The source folder is the whole repository, so that a link means the same on the site as on a forge.
"""

import re

from sphinx.application import Sphinx

import pylit_dask

project = "pylit-dask"
release = pylit_dask.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.katex"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md", "docs/**"]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the two hyphens of a flag into a dash

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

# KaTeX's script comes with the extension, but its fonts and style sheet would be fetched from the web.
# Browsers draw MathML without them, so the formulas work offline.
# Chromium drops the character that KaTeX writes for a thin space, so that space is given as a width.
katex_options = r'output: "mathml", macros: {"\\,": "\\kern{0.18em}"}'
katex_css_path = "manual.css"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["site/manual.css"]
html_extra_path = ["site/index.html"]
html_show_copyright = False


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the site's menu from the lists of links on the first page, which a forge shows too."""
    if page != root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        links = re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", section, re.MULTILINE)
        entries = "".join(f"{title} <{target}>\n" for title, target in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
