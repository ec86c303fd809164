"""No float may appear in the firmware's source."""

import ast
from pathlib import Path

import pytest

import firmware_model

SOURCES = [p for p in Path(firmware_model.__file__).parent.glob("*.py") if p.name != "jit.py"]
FLOAT_NAMES = {
    "float",
    "complex",
    "float32",
    "float64",
    "complex128",
    "sqrt",
    "mean",
    "rint",
    "exp",
}


def floats_in(source):
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if (isinstance(node, ast.Constant) and isinstance(node.value, float | complex))
        or (isinstance(node, ast.BinOp | ast.AugAssign) and isinstance(node.op, ast.Div))
        or (isinstance(node, ast.Attribute) and node.attr in FLOAT_NAMES)
        or (isinstance(node, ast.Call) and getattr(node.func, "id", "") in FLOAT_NAMES)
    ]


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_no_float_literal_division_or_function(path):
    assert floats_in(path.read_text(encoding="utf-8")) == []


def test_the_check_sees_floats():
    assert len(floats_in("a = 0.5\nb = c / 2\nd = np.sqrt(e)\nf = float(g)")) == 4
