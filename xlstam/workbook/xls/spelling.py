"""Whether two spellings of a formula say the same."""

import re

from xlstam.workbook.xls.function_numbers import SINCE_2007

_CELL = r"\$?[A-Z]{1,3}\$?\d+"
_WORD = re.compile(
    rf"""(?P<text>"(?:[^"]|"")*")
      | (?P<deleted>\#REF!(?:\#REF!|{_CELL}(?::{_CELL})?|\$?\w+:\$?\w+)?)
      | (?P<error>\#[A-Z/0]+[!?]?)
      | (?:(?P<sheet>'(?:[^']|'')*'|(?!{_CELL}:)(?:\[\d+\])?[\w.]*(?::[\w.]+)?)!)?
        (?: (?P<area>(?:{_CELL}(?::{_CELL})?|\$?[A-Z]{{1,3}}:\$?[A-Z]{{1,3}}|\$?\d+:\$?\d+)(?![\w.(!]))
          | (?P<number>(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)
          | (?P<name>[\w.\\?]+|\#REF!))
      | \S""",
    re.VERBOSE | re.IGNORECASE,
)
_PREFIXES = re.compile(r"^(?:_XLFN\.|_XLWS\.|_XLL\.|_XLNM\.|_XLUDF\.)+")
_ALL_ROWS = re.compile(r"(\$?[A-Z]+)\$?1:(\$?[A-Z]+)\$?1048576")
_ALL_COLUMNS = re.compile(r"\$?A(\$?\d+):\$?(?:XFD|AMJ)(\$?\d+)")


def same(ours: str, theirs: str, sheet: str) -> bool:
    """Spaces, case, quotes, the formula's own sheet and digits beyond the fifteenth make no difference."""
    return ours == theirs or _words(ours, sheet) == _words(theirs, sheet)


def in_english(ours: str, theirs: str) -> str:
    """An .xls names the Analysis ToolPak's functions in its author's language, and LibreOffice knows some."""
    calls = [re.findall(r'"(?:[^"]|"")*"|([\w.]+)\(', text) for text in (ours, theirs)]
    mine, others = ([name for name in names if name and name not in ("TRUE", "FALSE")] for names in calls)
    for local, english in zip(mine, others, strict=False):
        if len(mine) == len(others) and local.startswith("_xll.") and english in SINCE_2007:
            ours = ours.replace(f"{local}(", f"{english}(")
    return ours


def _words(formula: str, sheet: str) -> str:
    words = []
    for match in _WORD.finditer(formula):
        word = match[0] if match["text"] else match[match.lastgroup or 0].upper()
        if match["deleted"] or word == "#REF!":
            words.append("#REF!")
            continue
        if match["number"]:
            word = f"{float(word):.14e}"
        elif match["area"]:
            word = _area(word)
        elif match["name"]:
            word = _PREFIXES.sub("", word)
        home = (match["sheet"] or "").strip("'").replace("''", "'").upper()
        words.append(word if home in ("", "[0]", sheet.upper()) else f"{home}!{word}")
    return re.sub(r"\b(TRUE|FALSE) \( \)", r"\1", " ".join(words))


def _area(text: str) -> str:
    if whole := _ALL_ROWS.fullmatch(text) or _ALL_COLUMNS.fullmatch(text):
        return f"{whole[1]} : {whole[2]}"
    first, _, last = text.partition(":")
    return first if first == last and re.fullmatch(_CELL, first) else text.replace(":", " : ")
