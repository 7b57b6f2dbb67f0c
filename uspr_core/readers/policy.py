"""A policy file, in TOML."""

import json
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import NEW_POLICY, ConflictError, LinkRule, Policy, PrometheusQueries
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Diagnostics, Place, correction
from uspr_core.readers.files import Readable
from uspr_core.readers.options import DEFAULT_OPTIONS
from uspr_core.readers.text.input_file import MAX_NESTING, MIB, InputFile

MAX_POLICY_BYTES = 16 * MIB

_KEY = re.compile(r"""\s*(\[[^\[].*|(?:"[^"]*"|'[^']*'|[\w .-])+=)""")
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{MAX_NESTING}}}")
_SETTING = re.compile(r"[\w .-]+=|\[[\w.\"' -]+\]$")


def is_policy(file: InputFile) -> bool:
    """Whether the text is meant as a policy, valid or not: it sets a policy's key, or only has settings."""
    keys = "|".join(Policy.model_fields)
    if re.search(rf"^[ \t]*(?:(?:{keys})\s*=|\[\s*links\b)", file.head, re.M):
        return True
    with suppress(InputError, ValueError, RecursionError):
        return bool(_toml(file.head))
    return all(map(_SETTING.match, file.statements()))


def read_policy(path: Readable) -> Policy:
    diagnostics, policy = Diagnostics(), Policy()
    with diagnostics.at(Place(str(path))):
        file = InputFile(path, DEFAULT_OPTIONS, diagnostics)
        file.check_whole(MAX_POLICY_BYTES)
        try:
            # As JSON, strict validation takes names for enums, but not `true` or "5" for a number.
            policy = Policy.model_validate_json(_as_json(file.text), strict=True, context=NEW_POLICY)
        except ValidationError as error:
            lines = _key_lines(file.text)
            for found in error.errors():
                keys = [str(key) for key in found["loc"]]
                cause = found.get("ctx", {}).get("error", found["msg"])
                line = _line_of([cause.field] if isinstance(cause, ConflictError) else keys, lines)
                diagnostics.flaw(file.place(line), *_explained(keys, str(cause), found["type"]))
    diagnostics.finish()
    return policy


def _toml(text: str) -> dict[str, Any]:
    """Parse TOML. tomllib's memory grows with the square of a key's parts, so those are limited first."""
    if found := _LONG_KEY.search(text):
        cause = f"a key has more than {MAX_NESTING} parts, which is the limit"
        raise InputError.of(
            cause, "Check that it is the right file", line=text.count("\n", 0, found.start()) + 1
        )
    return tomllib.loads(text)


def _as_json(text: str) -> str:
    try:
        return json.dumps(_toml(text), default=str)
    except (ValueError, RecursionError) as error:
        what, _, where = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", where)
        raise InputError.of(
            f"this is not valid TOML: {what}",
            'Write each setting once, as key = value, with text in "quotes"',
            line=int(line[1]) if line else text.rstrip().count("\n") + 1,
        ) from None


def _explained(keys: Sequence[str], message: str, error_type: str) -> tuple[str, str]:
    if error_type != "extra_forbidden":
        return ": ".join([quoted(".".join(keys))] * bool(keys) + [message]), "Correct the value"
    is_of_link = keys[0] == "links"
    known = (Policy if len(keys) == 1 else LinkRule if is_of_link else PrometheusQueries).model_fields
    if len(keys) > 1 and keys[-1] in Policy.model_fields:
        cause = f"{quoted(keys[-1])} is not a setting of {'a link' if is_of_link else 'Prometheus'}"
        return cause, f"Move it above the first [{keys[0]}] table"
    return f"{quoted(keys[-1])} is not a setting", correction(
        keys[-1], known, f"Use one of {', '.join(known)}"
    )


def _key_lines(text: str) -> dict[tuple[str, ...], int]:
    """The first line of each key and table."""
    lines: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if not (start := _KEY.match(line)):
            continue
        with suppress(ValueError):
            is_table = start[1].startswith("[")
            path = _path(tomllib.loads(start[1] if is_table else f"{start[1]}0"))
            table, path = (path, path) if is_table else (table, table + path)
            lines.setdefault(path, number)
    return lines


def _path(nested: Any) -> tuple[str, ...]:
    path = []
    while isinstance(nested, dict) and nested:
        key, nested = nested.popitem()
        path.append(key)
    return tuple(path)


def _line_of(keys: Sequence[str], lines: dict[tuple[str, ...], int]) -> int | None:
    for length in range(len(keys), 0, -1):
        for path, line in lines.items():
            if list(path[:length]) == keys[:length]:
                return line
    return None
