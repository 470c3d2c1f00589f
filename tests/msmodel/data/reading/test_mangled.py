"""Damaged input gives data or a DataError, and the same whichever parser reads it."""

import io
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msmodel.data import Data, read
from msmodel.data.reading.rows import delimited
from msmodel.errors import DataError

FIXTURES = Path(__file__).parents[1] / "fixtures"
TABLES = {
    "wide": 'id,y1,y2,y3,freq,group\na,1,0,2,3,M\n"b",0,1,1,-1,F\nc,2,2,0,12,F\nd,1,0,0,1,M\n',
    "ch": "ch;freq;covariate_mass\n0101;3;1,5\n1100;1;2,5\n0011;2;3\n",
    "bare": "1 0 2 13\n0 1 1 4\n2 2 0 1\n1 0 0 20\n",
    "tabs": "t1\tt2\tt3\n1\t\t1\n0\t\t1\n1\t\t0\n",
    "headed": "H:a H:b S: RC: $COV:sex COV:x\n1 0 5 0 M 1.5\n1 1 2 -1 F 2\n0 1 1 0 F 3\n",
    "records": "id,year,site\na,2001,N\na,2002,S\nb,2002,N\n",
}
SAMPLES = TABLES | {
    "dates": "id,date,site\na,2001-05-02 10:30,N\na,2002-05-13,S\n",
    "mark": "/* birds */\n1010 1 0 2.5;\n0110 0 -1 3.5;\n",
    "release": "PROC CHMATRIX OCCASIONS=3 GROUPS=2;\n101 1 0;\n011 0 2;\nGLABEL(1)=a;\nPROC STOP;",
    "biomeco": "2 4\n$\n$\n1 0 1 12\n0 1 1 -1\n",
    "published": "year,released,2,3,4\n1,20,5,1,0\n2,30,,9,2\n3,25,,,7\n",
    "u-care": "3 2\n20 5 1 2 0\n30 3 8 0 1\n25 6 2\n35 4 9",
    "comments": (FIXTURES / "comments_v1.inp").read_text(),
    "marray": (FIXTURES / "marray_v1.csv").read_text(),
}
PIECES = [*"\n\n\t ,;\"'.-0019aZ:#\x00²é", "", "", "/*", "*/", "NA", "1e999", "9" * 30, "\n,,\n", "Total"]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 1, 3, 40]), st.sampled_from(PIECES)), max_size=3
)


def mangle(content, changes):
    for where, length, piece in changes:
        at = int(where * len(content))
        content = content[:at] + piece.encode() + content[at + length :]
    return content


def outcome(content, **options):
    try:
        data = read(io.BytesIO(content), **options)
    except DataError as error:
        return str(error)
    arrays = (data.histories, data.counts) if isinstance(data, Data) else (data.recaptures, data.releases)
    return data.summary(), [array.tolist() for array in arrays]


@pytest.mark.parametrize("name", SAMPLES)
@given(edits)
def test_mangled_text(name, changes):
    options = {"period": "year"} if name == "dates" else {}
    result = outcome(mangle(SAMPLES[name].encode(), changes), **options)
    assert result if changes else isinstance(result, tuple)


@given(
    st.binary(max_size=40), st.sampled_from([None, "mark", "biomeco", "headed", "table", "records", "marray"])
)
def test_any_bytes_as_any_format(content, form):
    assert outcome(content, format=form)


def test_mangled_workbooks():
    book = openpyxl.Workbook()
    for line in TABLES["records"].split():
        book.active.append(line.split(","))
    book.save(file := io.BytesIO())
    for content in (file.getvalue(), (FIXTURES / "records.xls").read_bytes()):
        results = [outcome(mangle(content, [(i / 20, 3, "ZZZ")]), period="year") for i in range(1, 20)]
        assert any("not an Excel workbook" in result for result in results)


@pytest.mark.parametrize("name", TABLES)
@given(edits)
def test_the_parser_for_large_files_agrees_with_the_one_for_small(name, changes):
    content = mangle(TABLES[name].encode(), changes)
    with mock.patch.object(delimited, "_HEAD", 3):  # so that damage can lie beyond the rows that are sampled
        by_row = outcome(content)
        with mock.patch.object(delimited, "BULK_FROM", 0):
            assert outcome(content) == by_row


def test_a_large_table_and_the_line_of_its_fault():
    rng = np.random.default_rng(1)
    table = np.column_stack(
        [rng.integers(0, 4, (30_000, 8)), np.ones(30_000, int), rng.integers(1, 99, 30_000)]
    )
    rows = [
        ",".join([*(f"y{t}" for t in range(1, 10)), "freq"]),
        *(",".join(map(str, row)) for row in table.tolist()),
    ]
    content = "\n".join(rows).encode()
    assert len(content) > delimited.BULK_FROM
    assert outcome(content)[1] == [table[:, :-1].tolist(), table[:, -1:].tolist()]
    rows[25_000] = rows[25_000][2:]
    assert "line 25001" in outcome("\n".join(rows).encode())
