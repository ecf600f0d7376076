import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.algebra import gf2
from ecc_hdl.catalog import matrix_files
from ecc_hdl.catalog.matrix_files import Matrix

H = np.array([[1, 0, 0, 1, 0, 1, 1], [0, 1, 0, 1, 1, 1, 0], [0, 0, 1, 0, 1, 1, 1]])
EXPECTED = Matrix(gf2.to_ints(H.astype(np.uint8)), 7)
ALIST = "7 3\n3 4\n1 1 1 2 2 3 2\n4 4 4\n1\n2\n3\n1 2\n2 3\n1 2 3\n1 3\n1 4 6 7\n2 4 5 6\n3 5 6 7\n"


def table(separator, before="", after=""):
    return "".join(
        f"{before.format(i)}{separator.join(map(str, row))}{after}\n" for i, row in enumerate(H)
    )


def saved(function):
    file = io.BytesIO()
    function(file, H)
    return file.getvalue()


def read(tmp_path, content, name="matrix"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return matrix_files.read(tmp_path / name)


FORMS = {
    "unspaced": table(""),
    "spaced": "# H\n" + table(" ", after="  # row"),
    "grouped": "100 | 1011\n010 | 1110\n001 | 0111",
    "semicolons": "Prüfmatrix (7,4);;;\r\n;;;\r\n".encode("cp1252")
    + table(";", after=";\r").encode(),
    "utf-16": ("H matrix\n" + table("\t")).encode("utf-16"),
    "bom and quotes": "\ufeff" + table('","', '"', '"'),
    "labelled": "check,d0,d1,d2,d3,d4,d5,d6\n" + table(",", "s{},"),
    "fenced": "```csv\n" + table(",") + "```\n",
    "pandas": ",0,1,2,3,4,5,6\n" + table(",", "{},"),
    "decimal commas": table(",0;", after=",0"),
    "matlab": "H = [1 0 0 1 0 1 1; 0,1,0,1, ...\n 1,1,0 % row 2\n 0 0 1 0 1 1 1];\n",
    "textbook": "[1001011] [0101110] [0010111]",
    "numpy str": str(H),
    "numpy repr": np.array_repr(H.astype(np.uint8), max_line_width=20),
    "numpy floats": str(H.astype(float)),
    "numpy bools": repr(H.astype(bool)),
    "savetxt": saved(np.savetxt),
    "npy": saved(np.save),
    "alist": ALIST,
}


@pytest.mark.parametrize("form", FORMS)
def test_matrices_as_people_have_them(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == EXPECTED


@pytest.mark.parametrize(
    "content, phrase",
    [
        ("1 0 1\n\n0 1\n1 1 1\n", "line 3 has 2 values"),
        ("1 0 1\n0 2 1\n", "line 2 has '2'"),
        ("1 l 1\n0 1 1\n", "line 1 has 'l'"),
        ("10O1011\n0101110\n", "line 1 has '10O1011'"),
        ("1,,1\n,1,1\n", "line 1 has an empty cell"),
        ("H = [1 0\n 0 3];", "line 2 has '3'"),
        ("G = [1 1];\nH = [1 1];", "more than one"),
        ("H = [1 0 1; 0 1 1]';", "transposed"),
        ("[[1 0 1]\n [0 1", "brackets"),
        (str(np.ones((99, 99), int)), "savetxt"),
        ("1,0,1\n#DIV/0!,1,1\n", "line 2 has the spreadsheet error"),
        ("just words", "no rows"),
        ("", "no rows"),
        (ALIST.replace("3 5 6 7", "3 4 6 7"), "row 3 disagrees"),
        (ALIST[:-8], "cut short"),
        ("2 1 4\n0 9\n", "line 2 has 9"),
        ("2 1 99999999\n0 1\n", "16,384"),
        (b"\x93NUMPY garbage", ".npy"),
        (b"PK\x03\x04", "CSV"),
    ],
)
def test_faults_are_named(tmp_path, content, phrase):
    with pytest.raises(ecc_hdl.UsageError, match=phrase):
        read(tmp_path, content)


@pytest.mark.parametrize("suffix", "txt bits csv tsv m py npy alist qc".split())
@given(st.lists(st.integers(0, 2**9 - 1), min_size=1, max_size=6))
def test_every_export_reads_back(tmp_path, suffix, rows):
    content = matrix_files.write(Matrix(rows, 9), f"h.{suffix}", "H")
    assert read(tmp_path, content, f"h.{suffix}") == Matrix(rows, 9)


@pytest.mark.parametrize(
    "name, n, k",
    [
        ("CCSDS_64_128.alist", 128, 64),
        ("Mackay_96.3.963.alist", 96, 50),
        ("n_0100_k_0042_gap_02.alist", 100, 42),
        ("N648_R12.qc", 648, 324),
    ],
)
def test_real_files(shared, name, n, k):
    path = shared(f"data/matrices/{name}")
    code = ecc_hdl.code(f"linear:h={path}")
    assert (code.n, code.k) == (n, k) and str(path.parent) not in code.spec
    assert not any(gf2.apply(matrix_files.read(path).rows, word) for word in code.generator_rows())


def test_a_puncturing_line_is_not_taken_for_a_row(shared):
    matrix = matrix_files.read(shared("data/matrices/AR4JA_4096_8192.qc"))
    assert (len(matrix.rows), matrix.n, matrix.punctured) == (
        6144,
        10240,
        tuple(range(8192, 10240)),
    )


def test_export_and_a_name_with_capitals_and_spaces(cli):
    assert cli("info", "hamming:7,4", "--export-h", "My H.CSV", "--export-g", "g.npy").status == 0
    assert Path("My H.CSV").read_text() == table(",")
    for spec in ("LINEAR:H=My H.CSV", "linear:g=g.npy"):
        assert (
            cli("info", spec, "--json").json["G"] == cli("info", "hamming:7,4", "--json").json["G"]
        )
