"""Something to tell a person, kept as data. The package `catalogue` turns it into a sentence."""

import json
from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from importlib import import_module
from inspect import signature
from typing import Any, Generic, Literal, ParamSpec, Self, TypeVar, get_type_hints

from pydantic import Field, JsonValue, TypeAdapter

from uspr_core.domain.base import Frozen

CATALOGUE = "uspr_core.domain.catalogue"

Data = ParamSpec("Data")
Value = TypeVar("Value")
SubjectKind = Literal["file", "link", "router", "failure", "plan"]


class Severity(IntEnum):
    NOTE = 10
    WARNING = 20
    STOPS_UNATTENDED_RUNS = 30
    STOPS_ALL_RUNS = 40


class Subject(Frozen):
    """The one thing that a notice is about."""

    kind: SubjectKind
    name: str
    line: int | None = None
    """Of a file."""


class Notice(Frozen):
    """What happened and to what. Make one by calling its wording in the catalogue."""

    code: str = Field(pattern=r"^[a-z][a-z_]*\.[a-z][a-z0-9_]*$")
    """The module and the name of its wording, such as `window.no_traffic`."""
    severity: Severity
    subject: Subject | None = None
    data: dict[str, JsonValue] = Field(default_factory=dict)
    """The arguments of its wording."""

    def about(self, kind: SubjectKind, name: str, line: int | None = None) -> Self:
        return self.model_copy(update={"subject": Subject(kind=kind, name=_encodable(name), line=line)})

    def with_severity(self, severity: Severity) -> Self:
        return self.model_copy(update={"severity": severity})

    def is_a(self, *wordings: "Wording[...]") -> bool:
        return any(self.code == one.code for one in wordings)

    @property
    def sentence(self) -> str:
        topic, name = self.code.split(".")
        found: Wording[...] = getattr(import_module(f"{CATALOGUE}.{topic}"), name)
        return found.sentence(self.data)

    def __str__(self) -> str:
        """The sentence, after the file and line if it is about a file."""
        if self.subject is None or self.subject.kind != "file":
            return self.sentence
        line = f", line {self.subject.line}" if self.subject.line else ""
        return f"{self.subject.name}{line}: {self.sentence}"

    def __hash__(self) -> int:
        return hash((self.code, self.subject, repr(sorted(self.data.items()))))


class Wording(Generic[Data]):
    """One kind of notice. Calling it makes a notice, whose data are the arguments."""

    def __init__(self, words: Callable[Data, str], severity: Severity) -> None:
        self._words, self._severity = words, severity
        self.code = f"{words.__module__.removeprefix(f'{CATALOGUE}.')}.{words.__name__}"

    def __call__(self, *args: Data.args, **kwargs: Data.kwargs) -> Notice:
        arguments = signature(self._words).bind(*args, **kwargs).arguments
        data = {
            name: self._types[name].dump_python(self._types[name].validate_python(value), mode="json")
            for name, value in arguments.items()
        }
        return Notice(code=self.code, severity=self._severity, data=_encodable(data))

    def sentence(self, data: dict[str, JsonValue]) -> str:
        words: Callable[..., str] = self._words
        return words(**{name: self._types[name].validate_python(value) for name, value in data.items()})

    @cached_property
    def _types(self) -> dict[str, TypeAdapter[Any]]:
        return {name: TypeAdapter(hint) for name, hint in get_type_hints(self._words).items()}


def _encodable(value: Value) -> Value:
    """The JSON value with `?` for each undecodable byte, which a file's name may have and no store takes."""
    clean: Value = json.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))
    return clean


def note(words: Callable[Data, str]) -> Wording[Data]:
    """Make a function that returns a sentence the wording of a notice that only informs."""
    return Wording(words, Severity.NOTE)


def warning(words: Callable[Data, str]) -> Wording[Data]:
    """Make a function that returns a sentence the wording of a notice that needs attention."""
    return Wording(words, Severity.WARNING)
