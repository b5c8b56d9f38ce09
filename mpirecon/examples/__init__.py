"""The built-in cases. Each is a commented case file whose first line describes it."""

import json
import os
import re
from pathlib import Path

from mpirecon.errors import BadInput, suggest

_FOLDER = Path(__file__).parent


def paths() -> dict[str, Path]:
    """Each example's case file, by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"), key=lambda p: p.stem)}


def listing() -> str:
    """A line for each example, with what it shows."""
    return "".join(f"{name:<14} {text(name).splitlines()[0][2:]}\n" for name in paths())


def text(name: str) -> str:
    """The case, with the path of its data made absolute so that a copy runs from anywhere."""
    if name not in paths():
        raise BadInput(f"There is no example {name!r}. {suggest(name, paths())}")
    return re.sub(
        r'(?m)^file = "(.+?)"',
        lambda match: f"file = {json.dumps(str(_FOLDER / match[1]), ensure_ascii=False)}",
        paths()[name].read_text(encoding="utf-8"),
    )


def find_case(argument: str) -> Path:
    """The file that a command's CASE stands for. A file of that name comes before an example."""
    is_folder = os.path.isdir(argument)  # noqa: PTH112 - Path.is_dir raises on a long name
    if os.path.exists(argument) and not is_folder:  # noqa: PTH110
        return Path(argument)
    if argument in paths():
        return paths()[argument]
    if is_folder:
        raise BadInput(f"{argument} is a folder. Name the case file in it.")
    raise BadInput(
        f"There is no case file {argument!r}, and no example of that name. "
        f"{suggest(argument, paths())}"
    )
