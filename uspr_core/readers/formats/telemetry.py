"""Interface counters as gNMIc, Telegraf and IOS XR stream them, in JSON or InfluxDB's line protocol.

A message has a time, tags that name a router and an interface, and fields of any kind. The fields that count
an interface's traffic become the rows of a table like the one that InfluxDB exports.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from uspr_core.domain.errors import InputError
from uspr_core.readers.tables.columns import TableKind, columns_of
from uspr_core.readers.tables.counter_titles import NO_UNIT, field_title
from uspr_core.readers.tables.table import Batch, InputTable, cell_text, in_batches
from uspr_core.readers.text.csv_text import Row
from uspr_core.readers.text.input_file import InputFile, check_nesting
from uspr_core.readers.text.json_text import json_records

TITLES = ("timestamp", "router", "interface", "_field", "_value")

_JSON_MARK = re.compile(r'"(?:updates|data_json)"\s*:\s*\[|"tags"\s*:\s*\{')
_JSON_FIELDS = re.compile(r'"(?:fields|values|content)"\s*:\s*\{')
_PATH_KEY = re.compile(r"([\w-]+)\[([\w-]+)=([^\]]*)\]")
_MODEL_PATH = re.compile(r"[A-Za-z][\w.-]*:[\w:/-]*/")
"""A path of a data model begins with the name of its module."""
_PART_OF_THE_TRAFFIC = re.compile(r"\b(?:ipv[46]|mpls|protocols?|ethernet|qos|queues?|acl|policy|class)\b")
"""In the path of octets that are not all those of an interface."""

_WORD, _VALUE = r"(?:[^\\ ,=]|\\.)++", r'"(?:[^"\\]|\\.)*+"|(?:[^\\ ,"]|\\.)++'
_SETTING = re.compile(rf"({_WORD})=({_VALUE})")
_SETTINGS = rf"{_WORD}=(?:{_VALUE})(?:,{_WORD}=(?:{_VALUE}))*+"
_POINT = re.compile(rf"(?:> )?((?:[^\\ ,]|\\.)++)(?:,({_SETTINGS}))? ({_SETTINGS}) (\d+)")
_NO_POINT = ("#", "CREATE DATABASE ")
"""How the other lines of InfluxDB's own export begin."""


class Message(NamedTuple):
    time: object
    path: str
    """What the names of the fields continue."""
    tags: Mapping[str, Any]
    fields: Mapping[str, Any]


def read(file: InputFile) -> list[InputTable] | None:
    messages: Callable[[InputFile], Iterator[tuple[int, Message]]]
    first = next((line for line in file.head.split("\n", 20)[:20] if _is_point(line)), "")
    if (
        re.match(r"\s*(?:\[\s*)?\{", file.head)
        and _JSON_MARK.search(file.head)
        and _JSON_FIELDS.search(file.head)
    ):
        messages = _json_messages
    elif _POINT.fullmatch(first.strip()):
        messages = _points
    else:
        return None

    def batches() -> Iterator[Batch]:
        return in_batches(_rows(messages(file)), len(TITLES), lambda: file.share_read)

    return [InputTable(file.place(), TITLES, (TableKind.COUNTERS,), batches)]


def _rows(messages: Iterable[tuple[int, Message]]) -> Iterator[Row]:
    """A row for each field that counts an interface's traffic."""
    for line, (time, path, tags, fields) in messages:
        path = f"{tags.get('path', '')}/{path}"
        counted = {name: value for name, value in _flat(fields, line) if _counts_traffic(path, name)}
        if not counted:
            continue
        # SNMP's names may be polled as fields.
        labels = {name: value for name, value in fields.items() if isinstance(value, str)} | dict(tags)
        router, interface = (cell_text(labels[key]) if key else "" for key in _naming_keys(tuple(labels)))
        unit = tags.get("subinterface_index", tags.get("index"))
        for name, value in counted.items() if router and interface else ():
            field = f"{path}/{name}".lstrip("/")
            own = f"{interface}.{unit}" if unit is not None and "subinterface" in field else interface
            yield line, [cell_text(time), router, own, field, cell_text(value)]


def _flat(fields: Mapping[str, Any], line: int, depth: int = 0) -> Iterator[tuple[str, object]]:
    check_nesting(depth, line)
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from ((f"{name}/{inner}", leaf) for inner, leaf in _flat(value, line, depth + 1))
        else:
            yield name, value


@lru_cache(maxsize=4096)
def _counts_traffic(path: str, name: str) -> bool:
    title = field_title(name)
    return title is not None and title.rank < NO_UNIT and not _PART_OF_THE_TRAFFIC.search(f"{path}/{name}")


@lru_cache(maxsize=256)
def _naming_keys(keys: tuple[str, ...]) -> list[str | None]:
    """The keys that name the router and the interface. gNMIc puts the name of a list before its key."""
    columns = columns_of([re.sub(r"^interfaces?_(?=i)", "", key) for key in keys], TableKind.COUNTERS)
    return [keys[columns[name].position] if name in columns else None for name in ("router", "interface")]


def _json_messages(file: InputFile) -> Iterator[tuple[int, Message]]:
    for line, record in json_records(file.chunks()):
        try:
            messages = [one for key, unpack in _UNPACKERS.items() if key in record for one in unpack(record)]
        except (KeyError, TypeError, ValueError, AttributeError):
            cause = "the message is not as gNMIc, Telegraf or IOS XR write it"
            raise InputError.of(cause, "Export it again", line=line) from None
        yield from ((line, message) for message in messages)


def _of_gnmic(record: Any) -> Iterator[Message]:
    """gNMIc's default, in which the keys of lists stand in each update's path."""
    prefix = record.get("prefix", "")
    for update in record["updates"]:
        keys = _PATH_KEY.findall(f"{prefix}/{update.get('Path', '')}")
        tags = {f"{name}_{key}": value for name, key, value in keys} | {"source": record["source"]}
        yield Message(record["timestamp"], _PATH_KEY.sub(r"\1", prefix), tags, dict(update.get("values", {})))


def _of_event(record: Any) -> Iterator[Message]:
    """Telegraf's metric, and gNMIc's event."""
    fields = dict(record.get("fields") or record.get("values") or {})
    yield Message(record["timestamp"], _model_path(record.get("name", "")), dict(record["tags"]), fields)


def _of_batch(record: Any) -> Iterator[Message]:
    return (message for metric in record["metrics"] for message in _of_event(metric))


def _of_xr(record: Any) -> Iterator[Message]:
    for row in record["data_json"]:
        tags = {"source": record["node_id_str"]}
        for keys in row["keys"] if isinstance(row["keys"], list) else [row["keys"]]:
            tags |= keys
        yield Message(row["timestamp"], str(record["encoding_path"]), tags, dict(row.get("content", {})))


_UNPACKERS = {"updates": _of_gnmic, "tags": _of_event, "metrics": _of_batch, "data_json": _of_xr}
"""By a key that only its records have."""


def _model_path(measurement: str) -> str:
    """The name of a measurement, if it is a path of a data model and not one that a person chose."""
    return measurement if _MODEL_PATH.match(measurement) else ""


def _is_point(line: str) -> bool:
    return bool(line.strip()) and not line.startswith(_NO_POINT)


def _points(file: InputFile) -> Iterator[tuple[int, Message]]:
    lines = (text for block in file.whole_lines() for text in block.removesuffix("\n").split("\n"))
    for line, text in enumerate(lines, 1):
        if not _is_point(text):
            continue
        if not (point := _POINT.fullmatch(text.strip())):
            cause = "the line is not a point of InfluxDB's line protocol, with its time"
            raise InputError.of(cause, "Correct it, or export it again", line=line)
        measurement, tags, fields, time = point.groups("")
        values = {
            name: value[1:-1] if value.startswith('"') else value.rstrip("iu")
            for name, value in _settings(fields).items()
        }
        yield line, Message(time, _model_path(measurement), _settings(tags), values)


def _settings(text: str) -> dict[str, str]:
    found = _SETTING.findall(text)
    if "\\" in text:
        found = [[re.sub(r'\\([ ,="\\])', r"\1", part) for part in setting] for setting in found]
    return dict(found)
