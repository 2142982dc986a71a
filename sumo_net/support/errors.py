"""The two kinds of failure that a user is told about without a traceback, and our kind of warning."""

import difflib
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """The user's input is wrong. The message names the place and what to do. Exit status 2."""


class RunError(RuntimeError):
    """The input was accepted and the work failed. Exit status 1."""


class ResultWarning(UserWarning):
    """The work goes on, but the user should know this before trusting its results."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    more = ", ..." if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20])}{more}."


def require_choice(name: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        raise InputError(f"No {name} is named '{value}'. {suggest(str(value), known)}")
