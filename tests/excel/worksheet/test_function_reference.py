"""Runs each example in docs/functions.md, and compares the result with the digits that the page shows."""

import re

import pytest

from tests.support import ROOT
from xlstam.excel.worksheet.catalogue import functions
from xlstam.workbook.cells import Range
from xlstam.workbook.read import read_book

PAGE = (ROOT / "docs" / "functions.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```\n=(\w+)\((.*?)\)\n(?!  )(.*?)```", PAGE, re.DOTALL)
FUNCTIONS = {function.name: function for function in functions()}
_ARGUMENT = re.compile(r'"[^"]*"|\{[^}]*\}|\'[^\']*\'![\w:]+|[^,\s]+')


def value(text):
    """An argument as xlwings would pass it."""
    if text.startswith("{"):
        return [[value(cell.strip()) for cell in row.split(",")] for row in text[1:-1].split(";")]
    if text.startswith('"'):
        return text[1:-1] or None
    if "!" in text:
        name, _, cells = text.partition("!")
        sheet, area = read_book(ROOT / "templates" / "stam.xlsx").find(name), Range.parse(cells)
        columns = range(area.left, area.right + 1)
        return [[sheet.values.get((r, c)) for c in columns] for r in range(area.top, area.bottom + 1)]
    return text == "TRUE" or float(text)


def evaluate(name, arguments):
    return FUNCTIONS[name](*map(value, _ARGUMENT.findall(arguments)))


@pytest.mark.parametrize(("name", "arguments", "shown"), EXAMPLES, ids=[example[0] for example in EXAMPLES])
def test_example(name, arguments, shown):
    result, lines = evaluate(name, arguments), shown.splitlines()
    assert 0 < len(lines) <= len(result)
    for line, row in zip(lines, result, strict=False):
        texts = [text.strip() for text in line.split("|")]
        for text, cell in zip(texts, row[: len(texts)], strict=True):
            if isinstance(cell, float):
                assert cell == pytest.approx(float(text), abs=0.51 / 10 ** len(text.partition(".")[2]), rel=0)
            else:
                assert cell == text


@pytest.mark.parametrize("function", functions(), ids=FUNCTIONS)
def test_each_function_has_its_signature_and_an_example(function):
    names = (
        f"{a.name}..." if a.repeats else f"[{a.name}]" if a.optional else a.name for a in function.arguments
    )
    assert f"`{function.name}({', '.join(names)})`" in PAGE
    assert function.name in {example[0] for example in EXAMPLES}
