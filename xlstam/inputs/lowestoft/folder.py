"""Finds a stock's files in a folder, with or without an index file."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path, PureWindowsPath

from xlstam.errors import InputError, listed
from xlstam.inputs.lowestoft import quantities
from xlstam.inputs.lowestoft.files import data_header, index_entries, is_tuning, read_data
from xlstam.inputs.lowestoft.quantities import (
    CATCH,
    LANDINGS,
    MORTALITY,
    NUMBERS,
    RESULTS,
    TUNING,
    Quantity,
    by_name,
)
from xlstam.inputs.lowestoft.text import Line, Text

_USUAL_SUFFIXES = ("", ".dat", ".txt", ".low", ".idx", ".ind", ".tun", ".prn")
_SAM_FILES = {f"{name}.dat" for name in ("cn", "cw", "dw", "lf", "lw", "mo", "nm", "pf", "pm", "sw")}
_LARGEST = 20_000_000  # bytes; the limits on years and ages allow no table near it
_GLANCE = 8192  # bytes, enough for a header


@dataclass
class Stock:
    name: str
    data: dict[Quantity, Text] = field(default_factory=dict)
    tuning: list[Text] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    results: list[tuple[Quantity, Text]] = field(default_factory=list)  # of an earlier assessment
    parts: dict[Quantity, dict[str, Text]] = field(default_factory=dict)  # each fleet's catch, by its name
    unread: list[str] = field(default_factory=list)  # the names of files
    indexed: str = ""  # the name of its index file
    as_sam: bool = False  # read as SAM's R package does, which goes by the files' names alone

    def unread_note(self, read: Collection[str] = ()) -> list[str]:
        reason = (
            f"{self.indexed} does not list them" if self.indexed else "they are not known Lowestoft tables"
        )
        names = [name for name in self.unread if name not in read]
        return [f"Files not read, since {reason}: {listed(names, 12)}."] if names else []


def stocks_at(path: Path) -> list[Path]:
    """The Lowestoft stocks that a path stands for: a folder, or index files if it holds several."""
    if not path.is_dir():
        text = _glance(path)
        return [path] if text and index_entries(text) else []
    texts = _glances(path)
    indexes = _indexes(texts)
    if len(indexes) > 1:
        return [index.path for index in indexes]
    return [path] if indexes or sum(bool(data_header(text)) for text in texts) > 1 else []


def is_member(path: Path) -> bool:
    """Whether this is one of a stock's data or tuning files."""
    text = _glance(path)
    return bool(text and (data_header(text) or is_tuning(text)))


def find_stock(path: Path, by_fleet: bool = False, as_sam: bool = False) -> Stock:
    """`by_fleet` says that files such as cn_A.dat are fleets' catches, even with no cn.dat beside them."""
    folder = path if path.is_dir() else path.parent
    texts = _glances(folder)
    indexes = _indexes(texts)
    if path.is_dir() and len(indexes) > 1:
        raise InputError(
            f"it holds several index files: {listed(text.path.name for text in indexes)}. Give one of them.",
            str(path),
        )
    index = _read(path if path.is_file() else indexes[0].path) if path.is_file() or indexes else None
    stock = Stock(folder.resolve().name if len(indexes) < 2 else path.stem, as_sam=as_sam)
    if index:
        members = _listed_files(index, stock.notes)
    else:
        tables = [text for text in texts if data_header(text) or _named_as(text)]
        for text in tables:
            if (whole := _catch_part_of(text)) and (by_fleet or _is_part(text, tables)):
                stock.parts.setdefault(whole, {})[text.path.stem.rpartition("_")[2]] = _read(text.path)
        parts = {text.path for named in stock.parts.values() for text in named.values()}
        members = [_read(t.path) for t in tables if not (_is_part(t, tables) or t.path in parts)]
    stock.tuning = [text for text in members if is_tuning(text) or _named_as(text) == TUNING]
    data = [text for text in members if text not in stock.tuning]
    _assign(stock, data, bool(index))
    if index and len(indexes) < 2 and MORTALITY not in stock.data:
        # No fit can do without M, and an index leaves it out where another model supplies it.
        unlisted = [text.path for text in texts if _named_as(text) == MORTALITY and data_header(text)]
        if len(unlisted) == 1:
            stock.data[MORTALITY] = _read(unlisted[0])
            stock.notes.append(
                f"{index.path.name} lists no natural mortality, so {unlisted[0].name} is read."
            )
    if index and len(indexes) < 2:
        _add_landed_fraction(stock, texts)
    if not (index and stock.tuning):
        found = [_read(text.path) for text in texts if is_tuning(text) or _named_as(text) == TUNING]
        stock.tuning = _own_tuning(found, data, path) if len(indexes) > 1 else found
    if as_sam:
        stock.tuning = [
            text for text in stock.tuning if text.path.name.casefold() == "survey.dat"
        ] or stock.tuning
    used = {text.path for text in (*stock.data.values(), *stock.tuning, *indexes)}
    used |= {text.path for _, text in stock.results}
    if stock.results:
        skipped = listed(f"{text.path.name} ({quantity})" for quantity, text in stock.results)
        stock.notes.append(f"Not read, being an assessment's results and not its data: {skipped}.")
    left = [text for text in texts if text.path not in used and len(indexes) < 2]
    stock.unread = [t.path.name for t in left if t.path.suffix.lower() in _USUAL_SUFFIXES or data_header(t)]
    stock.indexed = index.path.name if index else ""
    return stock


def _assign(stock: Stock, texts: list[Text], indexed: bool) -> None:
    headers = {}
    for text in texts:
        if header := data_header(text):
            headers[text] = header
        elif (named := by_name(text.path)) and named in RESULTS:
            stock.results.append((named, text))
        elif by_name(text.path, loosely=True) or any(line.is_calendar for line in text.lines[:5]):
            read_data(text, [])  # says what is wrong with it
        else:
            stock.notes.append(f"{text.path.name} is not a Lowestoft table, and is not read.")
    codes = Counter(header.code for header in headers.values())
    rivals: dict[Quantity, list[Text]] = {}
    for text, header in headers.items():
        code = header.code if codes[header.code] == 1 else None
        quantity, doubt = quantities.identify(text.path, header.title, code, indexed)
        if stock.as_sam and text.path.name.casefold() in _SAM_FILES:
            quantity, doubt = by_name(text.path), ""
        if quantity is None and (claimed := quantities.by_code(header.code)):
            others = listed(
                t.path.name for t, h in headers.items() if h.code == header.code and t is not text
            )
            raise InputError(
                f"its quantity code, {header.code} for {claimed}, is also that of {others}. Correct the "
                "codes in line 2, or move the file if it is not needed.",
                text.where(),
            )
        if quantity and quantity in RESULTS:
            stock.results.append((quantity, text))
        elif quantity:
            rivals.setdefault(quantity, []).append(text)
        stock.notes += [doubt] if doubt and quantity != quantities.LANDED else []
    if unexplained := rivals.pop(Quantity(NUMBERS), None):
        # A title that says only 'numbers' makes a file the catch if nothing else is.
        if rivals.keys() & {Quantity(NUMBERS, CATCH), Quantity(NUMBERS, LANDINGS)}:
            names = listed(text.path.name for text in unexplained)
            stock.notes.append(f"{names}: not read, since nothing says what these are numbers of.")
        else:
            rivals[Quantity(NUMBERS, CATCH)] = unexplained
    for quantity, found in rivals.items():
        # Of cn.dat and 'cn - Copy.dat', the usual name is the one meant.
        usual = [text for text in found if by_name(text.path) and text.path.suffix.lower() in _USUAL_SUFFIXES]
        if len(found) > 1 and (indexed or len(usual) != 1):
            advice = (
                "List only one." if indexed else "Move one away, or list the right files in an index file."
            )
            raise InputError(
                f"each of these holds {quantity}. {advice}", listed(text.path.name for text in found)
            )
        stock.data[quantity] = (usual or found)[0]


def _add_landed_fraction(stock: Stock, texts: list[Text]) -> None:
    """An index has no place for SAM's lf, lw and dw, so they are looked for beside a catch that it lists."""

    def unlisted(quantity: Quantity) -> Text | None:
        found = [text.path for text in texts if _named_as(text) == quantity and data_header(text)]
        return _read(found[0]) if len(found) == 1 else None

    numbers = stock.data.get(Quantity(NUMBERS, CATCH)) or stock.data.get(Quantity(NUMBERS, LANDINGS))
    if not numbers or by_name(numbers.path) != Quantity(NUMBERS, CATCH):
        return
    if Quantity(NUMBERS, quantities.DISCARDS) in stock.data or not (fraction := unlisted(quantities.LANDED)):
        return
    with suppress(InputError):  # a damaged one stays among the files that are not read
        if not (read_data(fraction, []).frame < 1).any(axis=None):
            return
        stock.data[quantities.LANDED] = fraction
        for quantity, text in list(stock.data.items()):
            whole = quantity._replace(part=CATCH)
            if quantity.part == LANDINGS and by_name(text.path) == whole and whole not in stock.data:
                stock.data[whole] = stock.data.pop(quantity)
        for part in (LANDINGS, quantities.DISCARDS):
            if weights := unlisted(Quantity(quantities.WEIGHTS, part)):
                stock.data.setdefault(Quantity(quantities.WEIGHTS, part), weights)


def _listed_files(index: Text, notes: list[str]) -> list[Text]:
    found = {}
    for line in index_entries(index) or ():
        if path := _locate(index, line):
            found[path] = _read(path)
            continue
        name = PureWindowsPath(index.wording(line.number)).name
        quantity = by_name(Path(name), loosely=True)
        if quantity and quantity not in RESULTS and quantity.kind not in (quantities.TOTAL, TUNING.kind):
            raise index.error(
                "found {found}, but there is no such file. Correct the name, or remove it.", line
            )
        notes.append(f"{index.where(line.number)}: there is no file '{name}', so it is not read.")
    return list(found.values())


def _locate(index: Text, line: Line) -> Path | None:
    """An index may have been written under DOS, on another disk, and may have remarks after the names."""
    wording = index.wording(line.number).partition("#")[0].strip()
    for entry in map(PureWindowsPath, (wording, wording.partition(" ")[0].strip("\"',;"))):
        for parts in ([] if entry.anchor else [entry.parts]) + [(entry.name,)]:
            place: Path | None = index.path.parent
            for part in parts:
                place = place and _child(place, part)
            if place and place.is_file():
                return place
    return None


def _child(folder: Path, name: str) -> Path | None:
    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()

    if name == "..":
        return folder / name
    alike = [p for p in folder.iterdir() if folded(p.name) == folded(name)] if folder.is_dir() else []
    return min(alike, key=lambda path: (path.name != name, path.name), default=None)


def _own_tuning(found: list[Text], data: list[Text], index: Path) -> list[Text]:
    """In a folder of several stocks, the tuning files whose names start as this stock's files do."""
    letters = zip(*(text.path.name.casefold() for text in data), strict=False)
    prefix = "".join(same[0] for same in takewhile(lambda column: len(set(column)) == 1, letters))
    own = [text for text in found if len(prefix) > 1 and text.path.name.casefold().startswith(prefix)]
    if len(found) > 1 and not own:
        raise InputError(
            f"it lists no tuning file, and the folder holds {listed(t.path.name for t in found)}. "
            "Add the right one to the list.",
            index.name,
        )
    return own if len(prefix) > 1 and (own or len(found) > 1) else found


def _is_part(text: Text, tables: list[Text]) -> bool:
    """Whether this is one fleet's file or another version, as cn_A.dat is beside cn.dat."""
    whole = text.path.stem.rpartition("_")[0].casefold()
    return not _named_as(text) and any(t.path.stem.casefold() == whole and _named_as(t) for t in tables)


def _catch_part_of(text: Text) -> Quantity | None:
    """Catch numbers for cn_A.dat, and catch weights for cw_A.dat."""
    whole = by_name(Path(text.path.stem.rpartition("_")[0]))
    wanted = (Quantity(NUMBERS, CATCH), Quantity(quantities.WEIGHTS, CATCH))
    return whole if whole in wanted and not _named_as(text) else None


def _named_as(text: Text) -> Quantity | None:
    """What a file must be by its name, so that a damaged one is refused and not passed over."""
    named = by_name(text.path) if text.path.suffix.lower() in _USUAL_SUFFIXES else None
    return None if named in RESULTS else named


def _indexes(texts: Iterable[Text]) -> list[Text]:
    return [text for text in texts if any(_locate(text, line) for line in (index_entries(text) or ())[:30])]


def _glances(folder: Path) -> list[Text]:
    return [text for path in sorted(folder.iterdir()) if (text := _glance(path))]


def _glance(path: Path) -> Text | None:
    """The start of a file, if it may be a Lowestoft one."""
    if path.name.startswith((".", "~$")) or path.name.endswith("~") or not path.is_file():
        return None
    with path.open("rb") as stream:
        start = stream.read(_GLANCE)
    return None if start.startswith((b"PK", b"\xd0\xcf\x11\xe0")) else Text(path, start)


def _read(path: Path) -> Text:
    if path.stat().st_size > _LARGEST:
        raise InputError(f"it is over {_LARGEST / 1e6:.0f} MB, the limit for a Lowestoft file.", path.name)
    return Text(path, path.read_bytes())
