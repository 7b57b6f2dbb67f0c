"""The failures that users are meant to see. Anything else that is raised is a bug."""

from collections.abc import Iterable
from typing import NamedTuple, Self


class Flaw(NamedTuple):
    """One thing wrong with the input, where it is, and what to do about it."""

    cause: str
    remedy: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, self.line and f"line {self.line}") if part)
        return f"{place}{': ' if place else ''}{self.cause}. {self.remedy}."


class UsprError(Exception):
    """A failure whose message is written for the user."""


class InputError(UsprError):
    """Bad input or usage. Trying again cannot help."""

    def __init__(self, flaws: Iterable[Flaw]) -> None:
        self.flaws = tuple(flaws)
        super().__init__(self.flaws)

    @classmethod
    def of(cls, cause: str, remedy: str, file: str | None = None, line: int | None = None) -> Self:
        return cls([Flaw(cause, remedy, file, line)])

    def __str__(self) -> str:
        return "\n".join(map(str, self.flaws))


class TooLargeError(InputError):
    """A network or its traffic is past a limit on size."""


class RefusedError(UsprError):
    """A valid request that is turned down, such as the approval of a stale plan."""


class NoRolloutError(RefusedError):
    """No safe steps to some weights were found. Other weights may have some."""


class UnavailableError(UsprError):
    """A fault that may pass, such as a database that is down or a full disk."""
