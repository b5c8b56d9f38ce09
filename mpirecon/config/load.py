"""Reading a case file, and the changes that --set makes to it."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mpirecon.config.case import Case
from mpirecon.config.messages import explain
from mpirecon.errors import BadInput
from mpirecon.models.registry import EQUATIONS
from mpirecon.parts.attachments import Attachments
from mpirecon.parts.section import Folders

LARGEST_FILE = 2**20


def load_case(path: Path, settings: Sequence[str] = ()) -> Case:
    """The case in this file after the KEY=VALUE settings, with its paths made absolute."""
    table = read_toml(path)
    keys = [_apply(setting, table) for setting in settings]

    def folders(key: str) -> list[Path]:
        # A path typed on the command line may well be meant from the current folder.
        is_typed = any(re.match(rf"{re.escape(typed)}\b", key) for typed in keys)
        return [path.parent, Path.cwd()] if is_typed else [path.parent]

    return located(validate(table, folders), folders)


def located(case: Case, folders: Folders) -> Case:
    """With every path made absolute. `folders` says where to look for the file of a key."""
    return case.rebuilt(lambda key, section: section.located(key, folders))


def validate(
    table: dict[str, Any],
    folders: Folders = lambda key: [Path.cwd()],
    attachments: Attachments | None = None,
) -> Case:
    """The case that a table describes, or a refusal of its first mistake."""
    if model := EQUATIONS.part_for(table.get("model")):
        table = model.prepared(table, folders, attachments or {})
    try:
        case = Case.model_validate(table)
    except ValidationError as invalid:
        raise explain(invalid) from None
    for key, section in case.sections():
        section.check(key, case)
    return case


def read_toml(path: Path) -> dict[str, Any]:
    """A case file as a table, from any encoding and line ends that editors save."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise BadInput(f"Cannot read the case file {path}: {error.strerror}.") from None
    if len(data) > LARGEST_FILE:
        raise BadInput(f"{path} is over the limit of 1 MiB for a case file. Is it one?")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
        if "\0" in text:
            raise UnicodeError
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text)
    except UnicodeError:
        raise BadInput(f"{path} is not UTF-8 text. Save the case file as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path} is not valid TOML: {error}. {_toml_advice(text, error)}") from None


def _toml_advice(text: str, error: Exception) -> str:
    """Text pasted from a page brings spaces, quotes and dashes that only look right."""
    if place := re.search(r"at line (\d+), column (\d+)", str(error)):
        character = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
        if not character.isascii():
            return f"Replace the {unicodedata.name(character, 'character')} there by plain ASCII."
    return "`mpirecon example plumes` prints a case that is."


def _apply(setting: str, table: dict[str, Any]) -> str:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise BadInput(f"--set takes KEY=VALUE, as in observations.modes=6, but got {setting!r}.")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            raise BadInput(
                f"--set {key}: {text[:80]} is not a TOML value. Quote the whole setting for the "
                """shell, as in --set 'velocity.formula=["sin(y)", "0"]'."""
            ) from None
        value = text
    *sections, name = key.split(".")
    for section in sections:
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            raise BadInput(f"--set {key}: {section} is not a table. Set it as a whole.")
    table[name] = value
    return key
