"""Tells what a data file holds. Its quantity code should, but SAM ignores the code, so many are wrong."""

import re
from pathlib import Path
from typing import NamedTuple


class Quantity(NamedTuple):
    kind: str
    part: str = ""  # of the catch: all of it, the landings or the discards

    def __str__(self) -> str:
        return f"{self.part} {self.kind}".strip()


TOTAL, NUMBERS, WEIGHTS = "total", "numbers", "weights"
CATCH, LANDINGS, DISCARDS = "catch", "landings", "discard"
STOCK_WEIGHTS, MORTALITY = Quantity("stock weights"), Quantity("natural mortality")
MATURITY, LANDED = Quantity("maturity"), Quantity("landed fraction")
F_BEFORE, M_BEFORE = Quantity("F before spawning"), Quantity("M before spawning")
TUNING = Quantity("tuning fleets")
STOCK_NUMBERS, FISHING = Quantity("stock numbers"), Quantity("fishing mortality")
F_OLDEST, F_LAST = Quantity("F at the oldest age"), Quantity("F in the last year")
RESULTS = (STOCK_NUMBERS, FISHING, F_OLDEST, F_LAST)  # of an earlier assessment, which a fit does not read

# The quantity code and the usual file names.
_KNOWN = {
    Quantity(TOTAL, LANDINGS): (1, "la laton"),
    Quantity(NUMBERS, LANDINGS): (2, "ln lanum"),
    Quantity(WEIGHTS, LANDINGS): (3, "lw wela weland"),
    STOCK_WEIGHTS: (4, "sw west"),
    MORTALITY: (5, "nm natmor natmort"),
    MATURITY: (6, "mo matprop mat"),
    F_BEFORE: (7, "pf fprop propf"),
    M_BEFORE: (8, "pm mprop propm"),
    Quantity(TOTAL, DISCARDS): (21, "da diton"),
    Quantity(NUMBERS, DISCARDS): (22, "dn dinum"),
    Quantity(WEIGHTS, DISCARDS): (23, "dw wedi wedisc"),
    Quantity(TOTAL, CATCH): (24, "caton"),
    Quantity(NUMBERS, CATCH): (25, "cn canum caa"),
    Quantity(WEIGHTS, CATCH): (26, "cw weca"),
    LANDED: (None, "lf"),
    TUNING: (None, "survey surveys fleet fleets tun tuning tu"),
    F_OLDEST: (9, "fo fold"),
    F_LAST: (10, "fn flast"),
    FISHING: (12, "f faa harvest"),
    STOCK_NUMBERS: (13, "n naa stockn"),
}
_BY_NAME = {name: quantity for quantity, (_, names) in _KNOWN.items() for name in names.split()}

# The first that matches counts.
_TITLES = (
    (r"land\w* frac|frac\w* (of )?land|prop.* landed", LANDED),
    (
        r"\b(prop\w*|fraction) (of )?(f|fishing)\b|\b(f|fishing mortality|harvest) (before|spwn)|\bfprop",
        F_BEFORE,
    ),
    (r"\b(prop\w*|fraction) (of )?(m|natural)\b|\b(m|natural mortality) (before|spwn)|\bmprop", M_BEFORE),
    (r"\bmatur", MATURITY),
    (r"\bnat\w* ?mor", MORTALITY),
    (r"stock (mean )?weight|weights? (at age )?in (the )?stock", STOCK_WEIGHTS),
    (r"mean weight|weights? at age", Quantity(WEIGHTS)),
    (r"fishing mortalit|\bharvest\b|\bf at age", FISHING),
    (r"^(?!.*\b(catch|caught|land|discard)).*\b(stock|population) (in )?(numbers?|n|size)\b", STOCK_NUMBERS),
    (r"numbers|(catch|land\w*|dis\w*) no\b", Quantity(NUMBERS)),
)


def by_code(code: int | None) -> Quantity | None:
    return next((quantity for quantity, (known, _) in _KNOWN.items() if known == (code or 0)), None)


def by_name(path: Path, *, loosely: bool = False) -> Quantity | None:
    """From a name such as cn.dat, PLAICE_cn.dat or cod.cn; loosely, from SOL7ECN.DAT too."""
    stem = path.stem.casefold()
    *earlier, last = re.split("[^a-z0-9]+", stem)
    for word in (path.suffix[1:].casefold(), last):
        # cn_F.dat is the catch of fleet F, and no table of F.
        if word in _BY_NAME and not (_BY_NAME[word] in RESULTS and _BY_NAME.keys() & earlier):
            return _BY_NAME[word]
    inputs = (name for name, quantity in _BY_NAME.items() if quantity not in RESULTS)
    endings = [name for name in inputs if loosely and stem.endswith(name)]
    return _BY_NAME[max(endings, key=len)] if endings else None


def by_title(title: str) -> Quantity | None:
    words = re.sub(r"[\W_]+", " ", title.casefold())
    found = next((quantity for pattern, quantity in _TITLES if re.search(pattern, words)), None)
    if found is None or found.kind not in (NUMBERS, WEIGHTS):
        return found
    named = {CATCH: r"\bcatch", LANDINGS: r"\bland", DISCARDS: r"\bdis(card|\b)"}
    parts = [part for part, pattern in named.items() if re.search(pattern, words)]
    return found._replace(part=parts[0] if len(parts) == 1 else "")


def identify(path: Path, title: str, code: int | None, indexed: bool) -> tuple[Quantity | None, str]:
    """What most of the name, the title and the code say; and a note, if one of them says otherwise.

    Give no `code` if another file has the same. It has the casting vote in a file that an index lists,
    and wherever the name is not a usual one. Numbers that nothing calls a catch come back with no `part`.
    """
    votes = {"name": by_name(path, loosely=True), "quantity code": by_code(code), "title": by_title(title)}
    if indexed or not by_name(path):
        votes = {"quantity code": by_code(code)} | votes
    cast = {
        witness: quantity
        for witness, quantity in votes.items()
        if quantity not in (None, TUNING) and quantity
    }
    if not cast:
        return None, ""
    kinds = [quantity.kind for quantity in cast.values()]
    kind = max(kinds, key=kinds.count)
    agreeing = [quantity for quantity in cast.values() if quantity.kind == kind]
    chosen = next((quantity for quantity in agreeing if quantity.part), agreeing[0])
    if kind == WEIGHTS and not chosen.part:
        chosen = chosen._replace(part=CATCH)
    if not by_name(path):
        cast.pop("name", None)  # its last letters may be chance
    for witness, other in cast.items():
        if other.kind != kind:
            return chosen, f"{path.name}: read as {chosen}, although its {witness} stands for {other}."
    return chosen, ""
