import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from uspr_core.readers.text.csv_text import csv_blocks

ROWS = st.lists(st.lists(st.text('ab ,"\n', max_size=4), min_size=1, max_size=5), min_size=1, max_size=8)


@given(ROWS, st.integers(1, 4), st.integers(1, 3))
def test_rows_and_lines_are_those_that_pythons_writer_wrote(rows, width, lines_in_a_block):
    stream, expected = io.StringIO(), []
    for row in rows:
        expected.append((stream.getvalue().count("\n") + 1, tuple(row)))
        csv.writer(stream, lineterminator="\n").writerow(row)
    lines, found = stream.getvalue().splitlines(keepends=True), []
    blocks = ("".join(lines[at : at + lines_in_a_block]) for at in range(0, len(lines), lines_in_a_block))
    for block in csv_blocks(blocks, ",", width):
        found += [row for part in (block.regular, *block.others) for row in part.as_rows()]
    assert sorted(found) == expected
