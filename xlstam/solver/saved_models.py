"""Solver models, as Excel saves them in hidden names or as a user writes them."""

import re
from dataclasses import dataclass

from xlstam.errors import InputError
from xlstam.workbook.book import Book
from xlstam.workbook.solver import RELATIONS, SENSES

_KINDS = {"int": "integer", "integer": "integer", "bin": "binary", "binary": "binary"}


@dataclass(frozen=True)
class Constraint:
    left: str
    relation: str  # one of RELATIONS
    right: str = ""

    def __str__(self) -> str:
        return f"{self.left} {self.relation} {self.right}".strip().replace("$", "")

    @classmethod
    def parse(cls, text: str) -> "Constraint":
        cells, _, last = text.strip().replace("=", " = ").rpartition(" ")
        if last.lower() in _KINDS and not cells.rstrip("= ").endswith(("<", ">")):
            return cls(cells.rstrip("= "), _KINDS[last.lower()])
        match = re.fullmatch(r"((?:'[^']*'|[^<>='])+)(<=|>=|=)([^<>=].*)", text.strip())
        if not match:
            raise InputError(
                'write it as "B2:B9 >= 0", "C1 <= C2", "C1 = 1", "B2:B9 integer" or "B2:B9 binary".',
                f"--constraint {text}",
            )
        return cls(match[1].strip(), match[2], match[3].strip())


@dataclass(frozen=True)
class SolverModel:
    """Cells are given as in a formula on `sheet`."""

    sheet: str
    objective: str = ""
    changing: str = ""
    sense: str = "minimise"  # one of SENSES
    target: float = 0.0
    constraints: tuple[Constraint, ...] = ()
    non_negative: bool = False
    ignore_integers: bool = False
    damage: str = ""  # what is wrong with the saved names


def saved_models(book: Book) -> list[SolverModel]:
    """In sheet order. Stale ones are included."""
    found: dict[str | None, dict[str, str]] = {}
    for name in book.names:
        if name.name.lower().startswith("solver_"):
            found.setdefault(name.sheet, {})[name.name.lower().removeprefix("solver_")] = name.text.strip()
    if loose := found.pop(None, None):  # the oldest files give these names no scope
        owner = loose.get("adj", "").lstrip("(").partition("!")[0].strip("'").replace("''", "'")
        found.setdefault(owner, loose)
    return [
        _model(sheet.name, names)
        for sheet in book.sheets
        if (names := found.get(sheet.name, {})).keys() & {"opt", "adj"}
    ]


def _model(sheet: str, names: dict[str, str]) -> SolverModel:
    damage = []

    def number(key: str, default: float) -> float:
        try:
            return float(names.get(key, default))
        except ValueError:
            damage.append(f"solver_{key} is {names[key]}, not a number")
            return default

    def word(key: str, codes: dict[str, int], default: int) -> str:
        code = number(key, default)
        if code not in codes.values():
            damage.append(f"solver_{key} is {names.get(key, 'missing')}")
        return next((name for name in codes if codes[name] == code), next(iter(codes)))

    constraints = []
    # Deleted constraints leave their names behind, so only the first solver_num count.
    for n in range(1, int(min(number("num", 0), len(names))) + 1):
        relation = word(f"rel{n}", RELATIONS, 0)
        right = names.get(f"rhs{n}", "#REF!") if RELATIONS[relation] <= 3 else ""
        constraints.append(Constraint(names.get(f"lhs{n}", "#REF!"), relation, right))
    blocks = sorted((key for key in names if re.fullmatch(r"adj\d*", key)), key=lambda key: (len(key), key))
    sense = word("typ", SENSES, 1) if names.get("opt") else "minimise"
    return SolverModel(
        sheet,
        names.get("opt", ""),
        ",".join(names[key] for key in blocks),
        sense,
        number("val", 0.0) if sense == "value" else 0.0,
        tuple(constraints),
        non_negative=names.get("neg") == "1",
        ignore_integers=names.get("rlx") == "1",
        damage="; ".join(damage),
    )
