"""Matrices in the files that people have."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ecc_hdl import textfile
from ecc_hdl.algebra import gf2
from ecc_hdl.catalog.matrix_files import dense, sparse
from ecc_hdl.catalog.matrix_files.matrix import MAX_COLUMNS, Matrix, check_size
from ecc_hdl.errors import UsageError, quote, unknown

__all__ = ["MAX_COLUMNS", "Matrix", "read", "write"]

_NPY = b"\x93NUMPY"


def read(path: Path) -> Matrix:
    """The form is told from the content, or for alist and .qc from the name too."""
    raw = textfile.read_bytes(path)
    try:
        if raw.startswith(_NPY):
            return _read_npy(raw)
        if raw.startswith((b"PK\x03\x04", b"MATLAB 5", b"MATLAB 7", b"\xd0\xcf\x11\xe0")):
            raise UsageError("this is a binary workbook or archive; save the matrix as CSV or .npy")
        text = textfile.without_comments(textfile.decode(raw), "#|%|//")
        form = path.suffix.lower()[1:]
        form = form if form in ("alist", "qc") else sparse.recognise(text)
        return {"alist": sparse.read_alist, "qc": sparse.read_qc}.get(form, dense.read)(text)
    except UsageError as error:
        raise UsageError(f"{quote(path)}: {error}") from None


def _read_npy(raw: bytes) -> Matrix:
    try:
        array = np.atleast_2d(np.load(io.BytesIO(raw), allow_pickle=False))
    except Exception as error:
        raise UsageError(f"cannot read this .npy file: {error}") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise UsageError(
            f"expected a 2-D array of numbers, not {array.dtype} of shape {array.shape}"
        )
    check_size(*array.shape)
    for row, column in np.argwhere((array != 0) & (array != 1))[:1]:
        raise UsageError(f"row {row + 1} holds {array[row, column]}, which is not 0 or 1")
    return Matrix(gf2.to_ints(array.astype(np.uint8)), array.shape[1])


def _write_npy(matrix: Matrix) -> bytes:
    file = io.BytesIO()
    np.save(file, gf2.to_bits(matrix.rows, matrix.n))
    return file.getvalue()


def write(matrix: Matrix, name: str, letter: str) -> str | bytes:
    """In the form that a file name's suffix asks for."""
    forms: dict[str, Callable[[], str | bytes]] = {
        ".txt": lambda: dense.write(matrix, " "),
        ".bits": lambda: dense.write(matrix, ""),
        ".csv": lambda: dense.write(matrix, ","),
        ".tsv": lambda: dense.write(matrix, "\t"),
        ".m": lambda: f"{letter} = [\n{dense.write(matrix, ' ', '  ', ';')}];\n",
        ".py": lambda: f"{letter} = [\n{dense.write(matrix, ', ', '    [', '],')}]\n",
        ".npy": lambda: _write_npy(matrix),
        ".alist": lambda: sparse.write_alist(matrix),
        ".qc": lambda: sparse.write_qc(matrix),
    }
    if (suffix := Path(name).suffix.lower()) not in forms:
        raise unknown("matrix file suffix", suffix, forms)
    return forms[suffix]()
