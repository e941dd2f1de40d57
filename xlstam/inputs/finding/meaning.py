"""What a title or a file's name says, as ideas from the table of words."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from xlstam.inputs.words import SYMBOLS, WORDS
from xlstam.workbook.book import Value

_IDEOGRAPHS = "\u1100-\u11ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
_WORD = re.compile(rf"[{_IDEOGRAPHS}]|%|000s|\d+|[^\W\d_{_IDEOGRAPHS}]+")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_REMARK = re.compile(r"\s*([*†]|(from|sources?|notes?|see|nb|fuente|nota|quelle|出典|注)\b)", re.IGNORECASE)
_LONGEST_TITLE = 300  # characters; a longer text is a paragraph, and only its start is read
_UNITS = {"thousands", "millions", "tonnes", "grams", "kilograms", "percent"}
_BESIDE_A_SYMBOL = {"year", "age", "observed", "numbers", *_UNITS}


@dataclass(frozen=True)
class Meaning:
    ideas: frozenset[str] = frozenset()
    unknown: tuple[str, ...] = ()  # the other words, but not numbers


def _plain(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def _vocabulary(table: dict[str, str]) -> dict[tuple[str, ...], frozenset[str]]:
    return {
        tuple(_WORD.findall(_plain(phrase).casefold())): frozenset(ideas.split())
        for ideas, phrases in table.items()
        for phrase in phrases.split(",")
    }


_PHRASES, _SYMBOLS = _vocabulary(WORDS), _vocabulary(SYMBOLS)
_LONGEST_PHRASE = max(map(len, _PHRASES))
_SINGLE_WORDS = {word for phrase in _PHRASES for word in phrase}
_JOINABLE = {word for word in _SINGLE_WORDS if len(word) > 3} | {"at", "age", "wt", "cv"}
_CODES = [
    phrase[0]
    for phrase, ideas in _PHRASES.items()
    if len(phrase[0]) > 4 and "catch" in ideas and len(ideas) > 1
]


@lru_cache(maxsize=8192)
def meaning(text: str) -> Meaning:
    text = _plain(text[:_LONGEST_TITLE])
    words = [part for word in _WORD.findall(text) for part in _parts(word)]
    ideas: set[str] = set()
    unknown = []
    start = 0
    while start < len(words):
        lengths = range(min(_LONGEST_PHRASE, len(words) - start), 0, -1)
        length = next((n for n in lengths if tuple(words[start : start + n]) in _PHRASES), 0)
        if length:
            ideas |= _PHRASES[tuple(words[start : start + length])]
        elif not words[start].isdigit():
            unknown.append(words[start])
        start += length or 1
    if re.search(r"[(\[]t[)\]]|\bin t\b|_t$", text) and unknown not in (["c"], ["i"]):
        ideas.add("tonnes")
    if re.search(r"(?i)(?<![a-z])sd[ _]?\d\d", text):  # an ICES subdivision
        ideas.discard("se")
    if ideas <= _BESIDE_A_SYMBOL and (symbol := _symbol(text, unknown)):
        ideas |= _SYMBOLS[symbol,]
        unknown.remove(symbol)
    return Meaning(frozenset(ideas), tuple(unknown))


def ideas_of(value: Value | None) -> frozenset[str]:
    return meaning(value).ideas if isinstance(value, str) else frozenset()


def is_remark(text: str) -> bool:
    """Whether a line is a source or an explanation, which may mention other tables than its own."""
    return bool(_REMARK.match(text)) or len(meaning(text).unknown) > 7


def names_axis(value: Value | None, axis: str) -> bool:
    """Whether a cell says 'Year', or 'Age', and nothing more."""
    if not isinstance(value, str) or (said := meaning(value)).ideas != {axis} or said.unknown:
        return False
    return not any(character.isdigit() for character in value)


def _symbol(text: str, unknown: list[str]) -> str | None:
    if re.match(r"(?i)\s*(table|tab|sheet)\b", text) or not unknown:
        return None
    like_a_file = " " not in text.strip() and re.search("[_.-]", text)
    ends = [unknown[-1], unknown[0]] if like_a_file or len(unknown) == 1 else []
    return next((word for word in ends if (word,) in _SYMBOLS), None)


def _parts(word: str) -> list[str]:
    """'CatchAtAge', 'stockweights' and 'codcanum' are several words."""
    lower = word.casefold()
    if lower in _SINGLE_WORDS or (lower,) in _SYMBOLS or len(word) > 40:
        return [lower]
    if len(humps := _HUMP.split(word)) > 1:
        return [part for hump in humps for part in _parts(hump)]
    if joined := _split(lower):
        return joined
    return next(([lower.removesuffix(code), code] for code in _CODES if lower.endswith(code)), [lower])


def _split(word: str) -> list[str]:
    """The known words that make up this one, if any do."""
    reached: dict[int, list[str]] = {0: []}
    for end in range(2, len(word) + 1):
        for start in sorted(reached):
            if word[start:end] in _JOINABLE:
                reached[end] = [*reached[start], word[start:end]]
                break
    return reached.get(len(word), [])
