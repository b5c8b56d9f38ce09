"""Failures that we expect. Every rank raises them together, and each has an exit code."""

from collections.abc import Iterable
from difflib import get_close_matches


class Failure(Exception):
    """The machine let us down: a full disk, a broken MPI."""

    exit_code = 1


class BadInput(Failure):
    """The user asked for something wrong. The message names the cause and the fix."""

    exit_code = 2


class BlowUp(Failure):
    """The numbers grew without bound."""

    exit_code = 3


class Damaged(Failure):
    """A file that we wrote is not as we wrote it."""


class Stopped(Failure):
    """The run ended early, as it was asked to, and left a checkpoint. The text is what asked."""

    exit_code = 99


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else all of them."""
    options = list(choices)
    nearest = get_close_matches(word.lower(), options, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(options)}."
