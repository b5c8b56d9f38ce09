"""The layers of the package, and the docs, stay true."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mpirecon
from mpirecon.config.case import Case
from mpirecon.config.messages import section_at
from mpirecon.estimators.registry import ESTIMATORS
from mpirecon.forces.forcing import Forcing, Random
from mpirecon.forces.pattern import Pattern
from mpirecon.forces.tails.registry import TAILS
from mpirecon.models.fields import StoredField
from mpirecon.models.flow import FlowConfig
from mpirecon.models.registry import EQUATIONS
from mpirecon.observing.registry import OPERATORS

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "mpirecon"
LAYERS = [
    "__version__ errors parallel collectives durations signals",
    "numerics",
    "io",
    "parts",
    "models forces",
    "observing",
    "diagnostics",
    "estimators",
    "config",
    "run",
    "api __init__ cli examples __main__",
]
LAYER = {part: number for number, parts in enumerate(LAYERS) for part in parts.split()}
REGISTRIES = (EQUATIONS, OPERATORS, TAILS, ESTIMATORS)
# A part's hooks take the whole case, so its annotations may name that type.
ANNOTATION_OF_THE_CASE = "if TYPE_CHECKING:\n    from mpirecon.config.case import Case\n"


def sources(*folders):
    return [path for folder in folders or ["."] for path in (PACKAGE / folder).rglob("*.py")]


def imports(text, package):
    """Every name that a module of this package imports, in full."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


def imports_of(path):
    text = path.read_text().replace(ANNOTATION_OF_THE_CASE, "if TYPE_CHECKING:\n    pass\n")
    return list(imports(text, ".".join(path.relative_to(ROOT).parts[:-1])))


def test_relative_imports_are_seen():
    text = "from ..run import driver\nfrom . import flow"
    assert [*imports(text, "mpirecon.models")] == ["mpirecon.run.driver", "mpirecon.models.flow"]


@pytest.mark.long
def test_imports_point_down():
    for path in sources():
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports_of(path):
            if name.startswith("mpirecon."):
                assert LAYER[name.split(".")[1]] <= LAYER[part], f"{path} imports {name}"


def test_estimators_know_nothing_of_the_truth_files_or_mpi():
    hidden = r"observing\.(twin|truth|file_source|source)\.|models\.forced|io\.inputs"
    for path in sources("estimators"):
        for name in imports_of(path):
            assert not re.match(rf"mpi4py|h5py|mpirecon\.({hidden})", name), path


def test_the_driver_and_the_config_loader_know_no_part_by_name():
    parts = {name: part for each in REGISTRIES for name, part in each.parts.items()}
    modules = {part.__module__ for part in parts.values()}
    for path in sources("config", "run"):
        assert not modules & {name.rpartition(".")[0] for name in imports_of(path)}, path
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare | ast.MatchValue):
                compared = {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
                assert not compared & parts.keys(), path


def documented_keys():
    """For each table of a case, its keys and the heading of the page that must list them."""
    forcing = {*Forcing.model_fields, *Random.model_fields}
    yield "Forces", forcing
    for name in Case.model_fields:
        keys = {*section_at([name]).model_fields} - (
            forcing if name in ("truth", "guess") else set()
        )
        yield f"[{name}]", keys
    yield "[velocity]", {*FlowConfig.model_fields} - forcing
    yield "[truth]", {*StoredField.model_fields}
    yield "[tail]", {*Pattern.model_fields}


@pytest.mark.parametrize(("heading", "keys"), [*documented_keys()])
def test_the_docs_name_every_key_in_its_section(heading, keys):
    page = (ROOT / "docs/case-file.md").read_text()
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    assert [key for key in keys if not re.search(rf"(`|\{{ |, ){key}(`| =)", section)] == []


@pytest.mark.long
def test_every_public_class_and_function_says_what_it_does():
    for path in sources():
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and not node.name.startswith("_"):
                assert ast.get_docstring(node), f"{path}: {node.name}"


@pytest.mark.long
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


def test_the_conda_environment_has_every_dependency():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = re.findall(
        r"- (?:python-)?([\w-]+?)(?:-base)?[>=\n]", (ROOT / "environment.yml").read_text()
    )
    assert {re.match(r"[\w-]+", each)[0].lower() for each in wanted} - {*listed} == set()


def test_the_citation_has_our_version():
    assert f"version: {mpirecon.__version__}\n" in (ROOT / "CITATION.cff").read_text()
