"""The variables of MAT-files: level 5 (`save -v6`, `-v7`) and HDF5 (`save -v7.3`)."""

import math
import struct
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fahm_hw.errors import InputError
from fahm_hw.files.variables import MAX_LABEL_BYTES, Variable

# Numbers from the level 5 format: types of data element, classes of array, and flags.
_MATRIX, _COMPRESSED = 14, 15
_CELL, _CHAR, _OPAQUE = 1, 4, 17
_NUMERIC_CLASSES = range(6, 16)
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_OTHER_CLASSES = {1: "a cell array", 2: "a struct", 4: "long text", 5: "a sparse matrix"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_HEADER_BYTES = 1024


def list_mat5(path: Path) -> list[Variable]:
    """The variables of a level 5 file.

    SciPy loads the values. The headers are read here because its `whosmat` tells neither whether
    an array is complex nor how many bytes it will inflate to.
    """
    variables, size = [], path.stat().st_size
    with path.open("rb") as stream:
        order = "<" if stream.read(128).endswith(b"IM") else ">"
        while tag := stream.read(8):
            element, length = struct.unpack(f"{order}II", tag)
            end = stream.tell() + length
            if end > size:
                raise ValueError(f"a variable ends at byte {end:,} of {size:,}")
            head = stream.read(min(length, 8 * _HEADER_BYTES))
            if element == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, _HEADER_BYTES)
            else:
                head = tag + head
            variables.append(_describe_mat5(path, head, order))
            stream.seek(end)
    return [variable for variable in variables if variable.name]


def _describe_mat5(path: Path, head: bytes, order: str) -> Variable:
    element, length, _, _, flags = struct.unpack_from(f"{order}5I", head)
    if element != _MATRIX:
        raise ValueError("a variable has no header")
    array_class, rest = flags & 0xFF, head[24:]
    shape: tuple[int, ...] = ()
    if array_class != _OPAQUE:
        _, sizes, rest = _split_element(rest, order)
        shape = struct.unpack(f"{order}{len(sizes) // 4}I", sizes)
    _, label, rest = _split_element(rest, order)
    name = label.decode("latin-1")
    if flags & _LOGICAL:
        kind = "logical values"
    elif array_class in _NUMERIC_CLASSES:
        kind = "complex" if flags & _COMPLEX else "real"
        stored_as = _split_element(rest, order)[0]
        if length > 16 * math.prod(shape) + _HEADER_BYTES or stored_as not in _NUMERIC_TYPES:
            raise ValueError(f"the data of {name} do not match its shape {shape}")
    elif length <= MAX_LABEL_BYTES and math.prod(shape) <= MAX_LABEL_BYTES:
        is_text = array_class == _CHAR or (array_class == _CELL and name.lower() == "axes")
        kind = "text" if is_text else _OTHER_CLASSES.get(array_class, "a MATLAB object")
    else:
        kind = _OTHER_CLASSES.get(array_class, "a MATLAB object")
    return Variable(name, shape, kind, partial(_load_mat5, path, name), matlab=True)


def _split_element(data: bytes, order: str) -> tuple[int, bytes, bytes]:
    """The type and content of the first data element in `data`, and what follows it."""
    element, length = struct.unpack_from(f"{order}II", data)
    if element >> 16:  # Up to four bytes share the eight of their tag.
        return element & 0xFFFF, data[4 : 4 + (element >> 16)], data[8:]
    return element, data[8 : 8 + length], data[8 + length + -length % 8 :]


def _load_mat5(path: Path, name: str) -> Any:
    from scipy.io import loadmat

    with path.open("rb") as stream:
        value = loadmat(stream, variable_names=[name], squeeze_me=True)[name]
    if isinstance(value, str) and value.startswith("Read error"):
        raise ValueError(value)
    return value


def list_hdf5(path: Path, *, matlab: bool) -> list[Variable]:
    """The datasets of an HDF5 file; field `h` of struct `run` is called `run.h`.

    MATLAB stores its axes in reverse, which is undone.
    """
    import h5py

    variables = []

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            reverse = matlab or "MATLAB_class" in item.attrs
            shape = (0,) if item.shape is None or item.attrs.get("MATLAB_empty") else item.shape
            load = partial(_load_hdf5, path, name, reverse)
            shape = shape[::-1] if reverse else shape
            variables.append(Variable(name.replace("/", "."), shape, _kind(item), load, reverse))

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
    return variables


def _matlab_class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _kind(dataset: Any) -> str:
    dtype, matlab_class = dataset.dtype, _matlab_class(dataset)
    if dataset.external or dataset.is_virtual:
        return "a link to other files"
    if "MATLAB_sparse" in dataset.parent.attrs:
        return "part of a sparse matrix"
    if "MATLAB_object_decode" in dataset.attrs:
        return "a MATLAB object"
    if matlab_class == "logical":
        return "logical values"
    if matlab_class == "cell" and dataset.name.lower() != "/axes":
        return "a cell array"
    if matlab_class == "char" or dtype.kind in "SO":
        return "text" if dataset.nbytes <= MAX_LABEL_BYTES else "long text"
    if dtype.kind == "c" or (
        dtype.names == ("real", "imag") and {dtype[0].kind, dtype[1].kind} <= set("fiu")
    ):
        return "complex"
    return "real" if dtype.kind in "fiu" else f"values of type {dtype}"


def _load_hdf5(path: Path, name: str, reverse: bool) -> Any:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        dataset = file[name]
        if _matlab_class(dataset) == "cell":
            return [word for cell in dataset[()].flat for word in _characters(file[cell])]
        if _matlab_class(dataset) == "char":
            return _characters(dataset)
        if dataset.id.get_storage_size() == 0:
            raise InputError(f"{path}: variable {name} was created but never written. Save it.")
        values = np.asarray(dataset[()])
    if values.dtype.names:
        parts, values = values, np.empty(values.shape, np.complex128)
        values.real, values.imag = parts["real"], parts["imag"]
    return values.T if reverse else values


def _characters(dataset: Any) -> list[str]:
    if _kind(dataset) != "text" or "MATLAB_empty" in dataset.attrs:
        return []
    return ["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T)]
