import json

import pytest

from uspr_core.domain.errors import InputError
from uspr_core.readers.text.json_text import json_records

RECORDS = [{"a": 1, "b": {"c": "]}"}}, {"a": 22}, {"a": [3]}]
LAYOUTS = {
    "lines": ("".join(f"{json.dumps(record)}\n" for record in RECORDS), [1, 2, 3]),
    "an array": (json.dumps(RECORDS), [1, 1, 1]),
    "arrays": ("".join(f"{json.dumps([record])}\n" for record in RECORDS), [1, 2, 3]),
    "indented": (json.dumps(RECORDS, indent=1), [2, 8, 11]),
}


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_records_and_lines_do_not_depend_on_where_chunks_end(layout, size):
    text, lines = LAYOUTS[layout]
    found = json_records(text[at : at + size] for at in range(0, len(text), size))
    assert list(found) == list(zip(lines, RECORDS, strict=True))


@pytest.mark.parametrize("text", ['[{"a": 1},', '[{"a": 1}', '{"a": 1}\n{"a": 1', '{"a": 1}\n7'])
def test_records_that_are_cut_short_or_no_objects_are_refused(text):
    with pytest.raises(InputError):
        list(json_records([text]))
