"""Settings of `make docs`. The pages stay plain Markdown: what only the site needs is added here."""

import re
from pathlib import Path

import raysv

project, release = "raysv", raysv.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"raysv {release}"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 4
smartquotes = napoleon_use_rtype = False
autodoc_typehints, autodoc_member_order, default_role = "none", "bysource", "code"

FOLDER = Path(__file__).parent
RESULTS = (
    "raysv.estimation.result.Fit",
    "raysv.evaluation.hong_li.HongLi",
    "raysv.studies.runs.run.Run",
    "raysv.studies.kinds.options.fitted.OptionFit",
)


def contents(pages: list[str], caption: str = "") -> str:
    listed = "\n".join(dict.fromkeys(pages))
    return f"\n\n```{{toctree}}\n:hidden:\n{caption and f':caption: {caption}'}\n\n{listed}\n```\n"


def reference() -> str:
    functions = sorted(name for name in raysv.__all__ if name.islower())
    classes = [f"raysv.{name}" for name in raysv.__all__ if not name.islower()]
    sections = {
        "Functions": [f".. autofunction:: raysv.{name}" for name in functions],
        "Results": [f".. autoclass:: {name}()\n   :members:\n   :undoc-members:" for name in RESULTS],
        "Models and errors": [f".. autoclass:: {name}\n   :members:" for name in classes],
    }
    return "".join(
        f"\n\n## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```"
        for title, entries in sections.items()
    )


def complete(app: object, page: str, source: list[str]) -> None:
    if page == "index":  # the navigation follows its sections
        for section in source[0].split("\n## ")[1:]:
            source[0] += contents(re.findall(r"\]\(([\w/-]+)\.md\)", section), section.partition("\n")[0])
    elif page == "reproduction":
        source[0] += contents([f"papers/{path.stem}" for path in sorted(FOLDER.glob("papers/*.md"))])
    elif page == "api":
        source[0] = "# API reference\n\n[Python](python.md) is the guide to these names." + reference()


def setup(app) -> None:
    app.connect("source-read", complete)
