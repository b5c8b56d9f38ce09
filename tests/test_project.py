"""The layers of the package, and the docs, stay true."""

import ast
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import mpirecon
from mpirecon.config import schema

ROOT = Path(__file__).parents[1]
LAYERS = [
    "__version__ errors parallel jit durations signals",
    "spectral formulas stepping clock interpolation",
    "equations tails observations storage inputs",
    "methods",
    "case run",
    "api __init__ cli arguments report figures sweep submit examples __main__",
]
LAYER = {part: number for number, parts in enumerate(LAYERS) for part in parts.split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


def test_imports_point_down():
    for path in (ROOT / "mpirecon").rglob("*.py"):
        part = path.relative_to(ROOT / "mpirecon").parts[0].removesuffix(".py")
        for name in imports(path):
            if name.startswith("mpirecon."):
                assert LAYER[name.split(".")[1]] <= LAYER[part], f"{path} imports {name}"


def test_methods_know_nothing_of_the_truth_files_or_mpi():
    for path in (ROOT / "mpirecon/methods").glob("*.py"):
        for name in imports(path):
            assert not re.match(r"mpi4py|h5py|mpirecon\.(storage|observations\.(?!source))", name)


@pytest.mark.parametrize(
    "section", [*schema.Section.__subclasses__(), *schema.Forcing.__subclasses__()]
)
def test_the_docs_name_every_key(section):
    page = (ROOT / "docs/case-file.md").read_text()
    assert [key for key in section.model_fields if not re.search(rf"[`\[.]{key}[`\]]", page)] == []


def test_a_wheel_holds_every_file_of_the_package():
    shutil.copytree(
        ROOT / "mpirecon", "source/mpirecon", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    files = {
        str(p.relative_to("source")) for p in Path("source/mpirecon").rglob("*") if p.is_file()
    }
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", "wheel", *options, "./source"], check=True)
    (wheel,) = Path().glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert files - set(archive.namelist()) == set()


def test_the_citation_has_our_version():
    assert f"version: {mpirecon.__version__}\n" in (ROOT / "CITATION.cff").read_text()
