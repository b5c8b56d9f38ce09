"""The combinations that a sweep's options stand for."""

import itertools
import math
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mpirecon.config.case import Case
from mpirecon.config.load import load_case
from mpirecon.errors import BadInput

MOST_COMBINATIONS = 10_000
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


class Combination(NamedTuple):
    """One run of a sweep."""

    values: dict[str, str]  # by key, as they were typed
    case: Case
    folder: Path

    @property
    def refusal(self) -> Path:
        """A run that is refused changes nothing in its own folder, so the reason lies beside it."""
        return self.folder.with_name(f"{self.folder.name}.refused")


class Sweep(NamedTuple):
    """A sweep's output folder and all its runs."""

    out: Path
    combinations: list[Combination]


def plan_sweep(path: Path, settings: Sequence[str], varied: Sequence[str], out: Path) -> Sweep:
    """Load the case for every combination now, so that a mistyped value is refused at once."""
    choices = dict(map(_choices, varied))
    if len(choices) < len(varied):
        raise BadInput("--vary names one key twice. Give all its values in one option.")
    if (count := math.prod(map(len, choices.values()))) > MOST_COMBINATIONS:
        raise BadInput(
            f"--vary makes {count:,} combinations, and the limit is {MOST_COMBINATIONS:,}. Give "
            "fewer values."
        )
    combinations = []
    for chosen in itertools.product(*choices.values()):
        values = dict(zip(choices, chosen, strict=True))
        case = load_case(path, [*settings, *(f"{key}={value}" for key, value in values.items())])
        combinations.append(Combination(values, case, out / "runs" / _name(values)))
    return Sweep(out, combinations)


def _choices(option: str) -> tuple[str, list[str]]:
    """Split KEY=A,B,C into key and values. A comma in brackets or quotes belongs to its value."""
    key, _, text = option.partition("=")
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    values = [value.strip() for value in values]
    if depth or not (key.strip() and all(values)):
        raise BadInput(f"--vary takes KEY=A,B,C, as in observations.modes=4,6, but got {option!r}.")
    return key.strip(), list(dict.fromkeys(values))


def _name(values: dict[str, str]) -> str:
    """A run's folder name. It depends on this combination alone, so that a sweep can grow."""
    pairs = sorted(values.items())
    words = "_".join(f"{key.rpartition('.')[2]}={value}" for key, value in pairs)
    readable = re.sub(r"[^\w.=+-]+", "_", words, flags=re.ASCII)[:80]
    return f"{readable}-{zlib.crc32(ascii(pairs).encode()):08x}"
