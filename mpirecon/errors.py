"""Failures that we expect. Every rank raises them together, and each has an exit code."""

from collections.abc import Iterable
from difflib import get_close_matches


class Failure(Exception):
    """Something outside the case has failed, such as a disk or MPI."""

    exit_code = 1


class BadInput(Failure):
    """The user asked for something wrong. The message names the cause and the fix."""

    exit_code = 2


class BadValue(BadInput):
    """The value of one key does not suit the run. That may be a value which we chose."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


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
