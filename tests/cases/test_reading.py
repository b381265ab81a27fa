import numpy as np
import pytest

from innerconvex.cases.reading import read_cases
from innerconvex.model.names import Layout

PLAIN = "name,mass,start[0],start[1]\nZoë,1.5,-2,1200.25\nb,3,0.125,4e-3\n"
VALUES = [[1.5, -2, 1200.25], [3, 0.125, 0.004]]
CONTINENTAL = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, shapes=None, defaults=None, mark=None):
        layout = Layout(shapes or {"mass": (), "start": (2,)})
        path = tmp_path / "cases.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        cases, notes = read_cases(path, layout, np.full(layout.size, defaults or np.nan), mark)
        return [case.parameters.tolist() for case in cases], cases, notes

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(PLAIN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n,,,\n")),
        *(PLAIN.replace(",", delimiter) for delimiter in ("\t", ";", " , ", "|")),
        CONTINENTAL,
        CONTINENTAL.replace(";", "\t"),
        CONTINENTAL.replace("1200", "1.200"),
        "sep=;\n" + CONTINENTAL.replace("1200", "1\u202f200").replace("-2", "\u22122"),
        "Cases; by mass, May\nmass\n\n" + PLAIN,
        PLAIN.replace("1200.25", '"1,200.25"').rstrip(),
        PLAIN.replace("mass,start[0],start[1]", " MASS ,Start_0,start 1"),
        'start y,name,note,mass,start_x\n1200.25,Zoë,"two\nlines",1.5,-2\n4e-3,b,,3,.125\n',
    ],
)
def test_each_way_of_saving(read, content):
    values, cases, _ = read(content)
    assert values == VALUES
    assert cases[0].carried["name"] == "Zoë"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("0.125", "abc"), r"row 3, column 3 \(start\[0\]\): 'abc' is not a number"),
        *((PLAIN.replace("1.5", cell), "row 2, column 2") for cell in ("", "nan", "inf", "1e999", "1_0", "5%", "1 2")),
        ("Title\n\n" + PLAIN + "total\n", "row 6, column 2.*empty"),
        (PLAIN.replace("1.5", "1,5"), "row 2, column 5.*no heading"),
        (PLAIN.replace("\n", ",\n").replace("1.5", "1,5"), "row 2, column 5.*no heading"),
        (PLAIN.replace("\nb", '\n"b'), "row 3, column 1: a quotation mark"),
        (CONTINENTAL.replace("0,125", "0.125"), "row 3, column 3.*'1,5' in this file"),
        ("mass;start0;start1\n1.234;1;2\n", "row 2, column 1.*could be 1.234 or 1234"),
        ("mass\tstart0\tstart1\n1\t1,234\t2\n", "row 2, column 2.*--decimal"),
        (PLAIN.replace("name", "Mass"), "row 1, columns 1 and 2: both hold mass"),
        (PLAIN.replace("start[0]", "start[2]"), r"row 1, column 3.*start\[0\] to start\[1\]"),
        (PLAIN.replace("mass", "weight"), "no column holds mass"),
        (PLAIN + "Total,4.5,-1.875,1200.254\n", "row 4 holds the totals"),
        (PLAIN.splitlines()[0], "no cases"),
        ("1,2,3\n", "no row is a header"),
        ("", "no row is a header"),
        (b"PK\x03\x04\0\0", "save the sheet as CSV"),
        (PLAIN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_faults_are_located(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(("mark", "value"), [(".", 1.234), (",", 1234)])
def test_a_stated_mark_settles_an_ambiguous_cell(read, mark, value):
    assert read("mass;start0;start1\n1.234;1;2\n", mark=mark)[0] == [[value, 1, 2]]


def test_a_single_column_with_decimal_commas(read):
    assert read("mass\n1,5\n2\n", {"mass": ()})[0] == [[1.5], [2]]


def test_defaults_are_announced_and_never_hide_a_misspelling(read):
    values, _, notes = read("mass\n2\n", defaults=7)
    assert values == [[2, 7, 7]] and "start, so it keeps its default" in notes[0]
    for heading in ("mas", "mass (kg)", "mass_kg", "Mass [1]"):
        with pytest.raises(ValueError, match="looks like 'mass'"):
            read(PLAIN.replace("mass", heading), defaults=7)
    with pytest.raises(ValueError, match=r"no column holds start\[0\]"):
        read("start[1]\n2\n", defaults=7)


def test_matrices_and_names_that_differ_in_case(read):
    shapes = {"T": (), "t": (), "A": (2, 2)}
    assert read('t,T,"A[0,1]",a_0_0,"A[1, 0]",A 1 1\n1,2,3,4,5,6\n', shapes)[0] == [[2, 1, 4, 5, 3, 6]]
    with pytest.raises(ValueError, match="could be Ab or aB"):
        read("ab\n1\n", {"Ab": (), "aB": ()})
