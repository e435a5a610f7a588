"""Text is split in blocks, and where a block ends must not matter."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.imports.files import delimited


def split(folder, text, block_characters):
    path = folder / "rows.csv"
    path.write_bytes(text.encode())
    sheet = delimited.DelimitedText(path, "utf-8", ",")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_CHARACTERS", block_characters)
        return [row for block in sheet.blocks() for row in zip(*block, strict=True)], sheet.faults


@given(rows=st.lists(st.lists(st.text('aé,"\r\n', max_size=4), max_size=3), max_size=8), size=st.integers(1, 30))
def test_sound_rows_come_back_as_they_were_written(tmp_path_factory, rows, size):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    assert split(tmp_path_factory.getbasetemp(), text.getvalue(), size) == (list(enumerate(rows, 1)), {})


@given(text=st.text('a,"\r\n', max_size=40), size=st.integers(1, 20))
def test_broken_rows_split_the_same_in_blocks_of_any_size(tmp_path_factory, text, size):
    folder = tmp_path_factory.getbasetemp()
    assert split(folder, text, size) == split(folder, text, 1_000)
