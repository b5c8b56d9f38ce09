"""The commands that the docs show work, and what they point to exists."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import LAUNCH, TESTS

import mpirecon
from mpirecon.cli.arguments import parser

ROOT = TESTS.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def shell_of(page):
    return "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))


def bash(script, reports=True):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {k: v for k, v in os.environ.items() if k != "MPIRECON_REPORT" or not reports}
    done = subprocess.run(
        ["bash", "-euc", script],
        env=environment | LAUNCH | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.mpirun
def test_the_tutorial():
    output = bash(shell_of(ROOT / "docs/tutorial.md"))
    for quoted in re.findall(r"(?m)^> (.*?)(?: …)?$", (ROOT / "docs/tutorial.md").read_text()):
        assert quoted in output
    result = mpirecon.Result("found")
    assert result["centers"].ravel() == pytest.approx([2.5, 2, 6, 5.5, 9.5, 3], abs=2e-3)
    assert result["amplitudes"][-1] == pytest.approx([2, 0.7, 1.2], abs=2e-3)
    assert result.warnings == []
    assert Path("found/report.png").exists()
    widths = mpirecon.Result("width").summary["estimates"]["widths"]
    assert abs(widths["value"] - 0.3 / 0.33) < 3.5 * widths["error"] < 0.005


@pytest.mark.long
def test_the_tutorial_of_an_overpass():
    page = ROOT / "docs/overpass.md"
    output = bash("exec 2>&1\n" + shell_of(page), reports=False)
    for quoted in re.findall(r"(?m)^> (.*?)(?: …)?$", page.read_text()):
        assert quoted in output
    result = mpirecon.Result("found")
    for source, true in zip(result.summary["sources"], (1.5, 0.6, 0.9), strict=True):
        assert abs(source["rate"] - true) < 1.5 * source["error"] < 0.25 * true
    assert result.warnings == []


@pytest.mark.mpirun
@pytest.mark.parametrize("page", ["README.md", "docs/commands.md"])
def test_the_commands_of_a_page(page):
    """Those in tools/ have brought about this very test."""
    lines = [line for line in shell_of(ROOT / page).splitlines() if "tools/" not in line]
    script = re.sub(r"mpirecon submit|--submit", r"\g<0> --print", "\n".join(lines))
    assert "Finished at t" in bash(script, reports=page == "README.md")


def test_every_other_command_is_one_that_we_take():
    text = "".join(map(shell_of, PAGES)) + (ROOT / "mpirecon/cli/arguments.py").read_text()
    found = re.findall(r"(?m)^ *(?:mpirun -n \d+ )?mpirecon (.*?)(?:  | >|$)", text)
    assert len(found) > 25
    for line in found:
        assert parser().parse_args(shlex.split(line.rstrip('",\\'))).command


def test_the_docs_name_every_command_and_option():
    text = "".join((ROOT / "docs" / page).read_text() for page in ("commands.md", "clusters.md"))
    (commands,) = [action.choices for action in parser()._actions if action.choices]
    helps = "".join(command.format_usage() for command in commands.values())
    assert [name for name in commands if f"| `{name} " not in text] == []
    options = set(re.findall(r"--[a-z-]+", helps))
    assert len(options) > 15
    assert options - set(re.findall(r"--[a-z-]+", text)) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_tools_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    named = re.findall(r"(?:tools|tests)/[\w./-]*\w", text)
    assert [path for path in named if not (ROOT / path).exists()] == []
