"""Sorts observations into the blocks that a reader sees, and the pools within which residuals are drawn."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.formula.values import Key
from xlstam.solver.labels import Labels
from xlstam.solver.nodes import Node
from xlstam.solver.observations import Doubt, Meeting, Structure, typed_numbers
from xlstam.solver.problem import Problem

FEWEST = 3  # observations in a block
_POOL = 6  # observations, for a column to be drawn from by itself
_SERIES = 8  # numbers that each meet a changing cell of their own are a series of states, and not priors
_NOT_DATA = re.compile(r"\bprior|\bpenal", re.IGNORECASE)
_GAP = re.compile(r"\W*(missing|no\b|not\b|none|null|nodata|n\.?[ad]\b|closed|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Block:
    pools: tuple[tuple[Key, ...], ...]
    within: str = "the block"  # or each column, or each row
    held: str = ""  # why it is not resampled

    @property
    def keys(self) -> list[Key]:
        return [key for pool in self.pools for key in pool]


@dataclass(frozen=True)
class _Line:
    keys: tuple[Key, ...]
    along: int  # the place in a key that runs along it: 1 for a column, 2 for a row

    def touches(self, other: "_Line") -> bool:
        along, first, second = self.along, self.keys, other.keys
        beside = (first[0][0], along) == (second[0][0], other.along) and abs(
            first[0][3 - along] - second[0][3 - along]
        ) == 1
        apart = max(first[0][along] - second[-1][along], second[0][along] - first[-1][along])
        diagonal = apart == 1 and len(first) == len(second)  # as a year class runs
        return beside and (apart < 1 or diagonal)


@dataclass(frozen=True)
class Found:
    blocks: list[Block]
    squares: int  # in the objective
    other_terms: int  # logarithms of fitted values outside the squares, if the objective is not all squares
    is_all_squares: bool
    is_their_sum: bool  # and not its logarithm, say
    variance_cells: tuple[int, ...]  # among the changing cells


def find_blocks(problem: Problem, x: Vector) -> Found:
    structure = Structure(problem, x, ca.SX.sym("x", x.size), typed_numbers(problem))
    computed = structure.computed_cells()
    meetings: dict[Key, Meeting] = {}
    every = [meeting for meeting in structure.meetings(computed) if meeting.weight]
    for meeting in sorted(every, key=lambda meeting: abs(meeting.weight)):
        meetings[meeting.key] = meeting
    bits = {key: 1 << i for i, key in enumerate(meetings)}
    sums = _sums(structure, computed, {meeting.residual.node: bits[meeting.key] for meeting in every})
    lines = [part for line in _lines(problem, meetings) for part in _by_sum(line, bits, sums)]
    tables = _tables(lines)
    if len(meetings) >= _POOL and all(sum(len(line.keys) for line in table) < FEWEST for table in tables):
        tables = [lines]  # scattered over the sheets, in ones and twos
    blocks = _judged(problem, tables, meetings)
    squares = structure.squares
    count = int((squares.weights > 0).sum())
    others = 0 if squares.is_all else squares.other_logarithms
    variances = np.flatnonzero(squares.variance_cells).tolist() if count else []
    return Found(blocks, count, others, squares.is_all, squares.is_sum, tuple(variances))


def _sums(structure: Structure, computed: Mapping[Node, Key], bits: Mapping[Node, int]) -> list[int]:
    """For each cell that gathers many squares, a bit for each of their observations. Smallest first."""
    gathered: dict[Node, int] = {}
    for node, expression in structure.squares.top.items():
        is_residual = expression.is_symbolic()
        gathered[node] = bits.get(node, 0)
        for lower in () if is_residual else node.inner:
            gathered[node] |= gathered.get(lower, 0)
    sums = {found for node, found in gathered.items() if node in computed and found.bit_count() >= _POOL}
    return sorted(sums, key=lambda found: (found.bit_count(), found))


def _lines(problem: Problem, keys: Iterable[Key]) -> Iterator[_Line]:
    """Series run down columns or along rows, whichever is longer there. A heading between two ends one."""
    keys = set(keys)
    in_column, in_row = Counter((key[0], key[2]) for key in keys), Counter(key[:2] for key in keys)
    lines = defaultdict[tuple[int, int, int], list[Key]](list)
    for patch in _patches(keys):
        down = sum(in_column[key[0], key[2]] for key in patch) >= sum(in_row[key[:2]] for key in patch)
        for key in patch:
            lines[(key[0], 1, key[2]) if down else (key[0], 2, key[1])].append(key)
    stored = problem.contents.stored
    for (sheet, along, at), members in sorted(lines.items()):
        run: list[Key] = []
        for key in sorted(members):
            gap = range(run[-1][along] + 1, key[along]) if run else ()
            between = (stored.get((sheet, i, at) if along == 1 else (sheet, at, i)) for i in gap)
            if any(isinstance(text, str) and len(text) > 3 and not _GAP.match(text) for text in between):
                yield _Line(tuple(run), along)
                run = []
            run.append(key)
        yield _Line(tuple(run), along)


def _patches(keys: set[Key]) -> Iterator[list[Key]]:
    """Cells that touch."""
    left = set(keys)
    while left:
        patch = [left.pop()]
        for sheet, row, column in patch:
            near = {(sheet, row + down, column + right) for down in (-1, 0, 1) for right in (-1, 0, 1)} & left
            left -= near
            patch += near
        yield patch


def _by_sum(line: _Line, bits: Mapping[Key, int], sums: Sequence[int]) -> list[_Line]:
    """Series that stand end to end are told apart by having sums of their own."""
    whole = left = sum(bits[key] for key in line.keys)
    parts = []
    for gathered in sums:
        own = gathered & whole
        if own.bit_count() >= _POOL and own & left == own:
            parts.append(own)
            left &= ~own
    if len(parts) < 2:
        return [line]
    return [
        _Line(tuple(key for key in line.keys if bits[key] & part), line.along)
        for part in [*parts, left]
        if part
    ]


def _tables(lines: Sequence[_Line]) -> list[list[_Line]]:
    tables: list[list[_Line]] = []
    for line in lines:
        table = next((table for table in tables if line.touches(table[-1])), None)
        if table is None:
            tables.append([line])
        else:
            table.append(line)
    return tables


def _block(table: Sequence[_Line], held: str) -> Block:
    pools = [line.keys for line in table if len(line.keys) >= _POOL]
    rest = tuple(key for line in table if len(line.keys) < _POOL for key in line.keys)
    if len(rest) >= FEWEST or not pools:
        pools.append(rest)
    else:
        pools[-1] += rest
    within = "the block" if len(pools) == 1 else "each column" if table[0].along == 1 else "each row"
    return Block(tuple(pools), within, held)


def _judged(problem: Problem, tables: list[list[_Line]], meetings: Mapping[Key, Meeting]) -> list[Block]:
    labels, values = Labels(problem.contents), problem.calculation.values
    reasons, doubts = [], []
    for table in tables:
        keys = [key for line in table for key in line.keys]
        doubt = min(median_low(meetings[key].doubt for key in line.keys) for line in table)
        doubts.append(Doubt.NONE if doubt is Doubt.PRIOR and len(keys) >= _SERIES else doubt)
        if len(keys) < FEWEST:
            reasons.append("too few to draw from: a target or a prior")
        elif len({values[key] for key in keys}) == 1:
            reasons.append("all alike: the target of a penalty")
        elif all(_NOT_DATA.search(str(labels(key))) for key in keys[:FEWEST]):
            reasons.append("labelled as a prior or a penalty")
        elif any(meetings[key].weight < 0 for key in keys):
            reasons.append("a larger residual would improve the objective")
        else:
            reasons.append("")
    least = min(
        (doubt for doubt, reason in zip(doubts, reasons, strict=True) if not reason), default=Doubt.NONE
    )
    return [
        _block(table, reason or ("taken for a prior or a penalty" if doubt > least else ""))
        for table, doubt, reason in zip(tables, doubts, reasons, strict=True)
    ]
