"""Hooks for MkDocs, which make a site of pages that also read well in the repository."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import mpirecon

ROOT = Path(__file__).resolve().parents[1]
# The pages outside docs/, with their names on the site.
OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_API = """# API

These are the public functions and classes. [The Python interface](python.md) has examples.
A `CaseLike` is a dict with the keys of a case file, the path of such a file, or an example's name.
A `PathName` is a string or a path.
"""
_LINK = re.compile(r"\[([^\]]*)\]\((?!http)([^)#]+)(#[^)]*)?\)")


def on_config(config):
    """A section for each heading in the README's list of pages."""
    manual = (ROOT / "README.md").read_text().split("\n## Manual\n")[1].split("\n## ")[0]
    config.nav = [{"Overview": "index.md"}]
    for section in manual.split("\n### ")[1:]:
        links = re.findall(r"(?m)^\| \[(.*?)\]\((.*?)\)", section)
        pages = [{title: _on_site(ROOT / path)} for title, path in links]
        title = section.splitlines()[0]
        config.nav.append({title: pages + [{"API": "api.md"}] * (title == "Reference")})


def on_files(files, config):
    for source, name in OUTSIDE.items():
        files.append(File.generated(config, name, content=(ROOT / source).read_text()))
    names = [name for name in mpirecon.__all__ if not name.startswith("_")]
    names.sort(key=_place_in_api)
    entries = "".join(f"\n::: mpirecon.{name}\n" for name in names)
    files.append(File.generated(config, "api.md", content=_API + entries))


def on_page_markdown(markdown, page, **_):
    folder = ROOT if page.file.src_uri in OUTSIDE.values() else ROOT / "docs"

    def relink(link):
        text, path, anchor = link.groups("")
        target = _on_site((folder / path).resolve())
        return f"[{text}]({target}{anchor})" if target else text

    def formula(block):
        return f'<div class="formula">{convert(block[1], display="block")}</div>'

    # A browser draws MathML by itself, so formulas need no script.
    return re.sub(r"(?ms)^```math\n(.*?)\n```$", formula, _LINK.sub(relink, markdown))


def _place_in_api(name):
    """Functions, then the result, then the exceptions."""
    return name[0].isupper(), name not in ("reconstruct", "Result"), name != "Failure"


def _on_site(path):
    """None for a file that is only in the repository."""
    if path.is_relative_to(ROOT / "docs"):
        return path.relative_to(ROOT / "docs").as_posix()
    return OUTSIDE.get(path.relative_to(ROOT).as_posix())
