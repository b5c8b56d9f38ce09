"""Reading a case file, and the changes that --set makes to it."""

import codecs
import glob
import os
import re
import tomllib
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mpirecon.config.attachments import is_token
from mpirecon.config.messages import explain
from mpirecon.config.rules import check_case
from mpirecon.config.schema import Case, Pattern, Section, Tail, sections
from mpirecon.errors import BadInput

LARGEST_FILE = 2**20


def load_case(path: Path, settings: Sequence[str] = ()) -> Case:
    """The case in this file after the KEY=VALUE settings, with its paths made absolute."""
    table = read_toml(path)
    keys = [_apply(setting, table) for setting in settings]
    case = validate(table)

    def folders(key: str) -> list[Path]:
        # A path typed on the command line may well be meant from the current folder.
        is_typed = any(re.match(rf"{re.escape(typed)}\b", key) for typed in keys)
        return [path.parent, Path.cwd()] if is_typed else [path.parent]

    locate_files(case, folders)
    return case


def locate_files(case: Case, folders: Callable[[str], Sequence[Path]]) -> None:
    """Make every path absolute. `folders` says where to look for the file of a key."""
    for prefix, section in sections(case, Section):
        key, entries = f"{prefix}.file", getattr(section, "file", None)
        if isinstance(section, Pattern) and section.file:
            section.file = _locate(key, section.file, folders(key))
        elif entries:
            entries[:] = [_locate(key, entry, folders(key)) for entry in entries]
    for key, tail in sections(case, Tail):
        module, _, name = (tail.function or "").rpartition(":")
        script = module if module.endswith(".py") else module.replace(".", "/") + ".py"
        found = [folder / script for folder in folders(f"{key}.function")]
        if module and (found := list(filter(os.path.isfile, found))):
            tail.function = f"{found[0].resolve()}:{name}"


def validate(table: dict[str, Any]) -> Case:
    try:
        case = Case.model_validate(table)
    except ValidationError as invalid:
        raise explain(invalid) from None
    check_case(case)
    return case


def read_toml(path: Path) -> dict[str, Any]:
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


def _locate(key: str, entry: str, folders: Sequence[Path]) -> str:
    """An absolute path, or an absolute glob in which the folder's name stays plain text."""
    if is_token(entry):
        return entry
    entry = os.path.expanduser(entry)  # noqa: PTH111 - Path.expanduser raises on an unknown user
    for folder in folders:
        if os.path.exists(folder / entry):  # noqa: PTH110 - Path.exists raises on a long name
            return str((folder / entry).resolve())
        pattern = str(Path(glob.escape(str(folder.resolve()))) / entry)
        if glob.glob(pattern):  # noqa: PTH207
            return pattern
    places = " or ".join(str(folder.resolve() / entry) for folder in reversed(folders))
    what = "a file" if "patterns" in key else "a file, a folder or a glob"
    raise BadInput(f"{key}: nothing is found at {places}. Give {what}, relative to the case file.")
