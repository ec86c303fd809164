import re

import pytest


def _decimal_commas(text, separator):
    return text.replace(",", separator).replace(".", ",")


def _each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def _quoted(text):
    return _each_line(text, lambda line: ",".join(f'"{cell}"' for cell in line.split(",")))


RESAVED = {
    "plain": lambda t: t.encode(),
    "bom_crlf": lambda t: t.replace("\n", "\r\n").encode("utf-8-sig"),
    "excel_unicode": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": lambda t: t.replace(",", ";").encode(),
    "decimal_commas": lambda t: _decimal_commas(t, ";").encode(),
    "tabs_decimal_commas": lambda t: _decimal_commas(t, "\t").encode(),
    "quoted_decimal_commas": lambda t: re.sub(r"\.", ",", _quoted(t)).encode(),
    "declared_separator": lambda t: ("sep=|\n" + t.replace(",", "|")).encode(),
    "spaces": lambda t: t.replace(",", "   ").encode(),
    "padded": lambda t: t.replace(",", " , ").encode(),
    "title": lambda t: ("Bench 3 results\n\n" + t + "\nEnd of data\n").encode(),
    "comments": lambda t: ("# run 7, 25 C\n" + t + "% done\n").encode(),
    "blank_rows": lambda t: ("\n" + t.replace("\n", "\n,,\n\n", 1)).encode(),
    "empty_columns": lambda t: _each_line(t, lambda line: f",{line},,").encode(),
    "capitals": lambda t: t.upper().encode(),
    "typographic_minus": lambda t: t.replace("-", "−").encode(),
}


@pytest.fixture(params=RESAVED)
def resaved(request, tmp_path):
    """Writes a comma-separated table in each of the forms that users save."""

    def write(text):
        (tmp_path / "table.csv").write_bytes(RESAVED[request.param](text))
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def saved(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write
