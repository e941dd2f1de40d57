"""Turns a formula's tree into nested Python functions of the calculation, which says which cell is meant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from xlstam.formula.contents import Contents
from xlstam.formula.functions import FUNCTIONS
from xlstam.formula.functions.table import SINGLE, Function
from xlstam.formula.lambdas import OMITTED, Variable, closure, given, local_name
from xlstam.formula.operators import LAST, ON_REFERENCES, ON_VALUES
from xlstam.formula.syntax import (
    APPLY,
    Bracketed,
    Call,
    Chain,
    Constant,
    Matrix,
    Name,
    Node,
    Reference,
    TablePart,
    Unreadable,
    parse,
)
from xlstam.formula.values import (
    FAULTS,
    NAME,
    VALUE,
    Area,
    Array,
    Fault,
    Frozen,
    Lambda,
    Place,
    Ref,
    Unread,
    error_of,
)
from xlstam.workbook.book import UNREAD, CellError
from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW

Code = Callable[[Place], Any]


@dataclass(frozen=True)
class Compiler:
    contents: Contents
    sheet: int
    arrays: bool  # as in an array formula; otherwise a range that must be one value is intersected
    inside: tuple[str, ...] = ()  # the defined names being expanded
    local: tuple[Variable, ...] = ()  # the names that LET and LAMBDA have given
    functions: dict[str, Code] = field(default_factory=dict)  # the defined names that have been called

    def formula(self, tree: Node) -> Code:
        if isinstance(tree, Chain) and tree.operators[-1] in LAST:
            return self._chain(tree, last=True)
        return self.value(tree)

    def value(self, node: Node) -> Code:
        """Code for a single value or an array, never a reference."""
        if isinstance(node, Bracketed):
            return self.value(node.inner)
        if isinstance(node, Name) and (target := self._named_reference(node)):
            node = target
        if isinstance(node, Reference):
            name = node.sheet
            sheet = self.sheet if name is None else self.contents.positions.get(name.lower())
            if sheet is not None and (node.top, node.left) == (node.bottom, node.right):
                return _one_cell(sheet, node)
            if sheet is not None and node.fixed and not self.arrays:
                area = Area(sheet, *node.seen_from(1, 1))
                return lambda at: _intersected(at, area)
        code, read = self.anything(node), self.read
        if isinstance(node, Constant) or (isinstance(node, Chain) and node.operators[0] in ON_VALUES):
            return code
        return lambda at: read(at, result) if type(result := code(at)) is Ref else result

    def read(self, at: Place, x: Any) -> Any:
        if type(x) is not Ref:
            return x
        if len(x.areas) > 1:
            return VALUE
        area = x.areas[0]
        return at.array(area) if self.arrays and area[1:3] != area[3:] else _intersected(at, area)

    def anything(self, node: Node) -> Code:
        """Code for a value, an array or a reference. What cannot be computed fails only if it is reached."""
        try:
            return self._anything(node)
        except Fault as fault:
            return _constant(fault.error)
        except Frozen as frozen:
            return _freezing(type(frozen), str(frozen))

    def _anything(self, node: Node) -> Code:
        match node:
            case Constant(value):
                return _constant(value)
            case Matrix(rows):
                return _constant(Array(rows))
            case Bracketed(inner):
                return self.anything(inner)
            case Reference(sheet=name):
                sheets = [self.sheet] if name is None else self.contents.sheets_named(name)
                if node.fixed:
                    areas = [Area(s, *node.seen_from(1, 1)) for s in sheets]
                    return lambda at: Ref(at, *areas)
                return lambda at: Ref(at, *(Area(s, *node.seen_from(at.row, at.column)) for s in sheets))
            case Name():
                return self._name(node)
            case TablePart():
                return _caught(lambda at: Ref(at, self.contents.table_area(node, at.key)))
            case Chain():
                return self._chain(node)
            case Call():
                return self._call(node)

    def _chain(self, node: Chain, last: bool = False) -> Code:
        references = node.operators[0] in ON_REFERENCES
        head, *codes = map(self.anything if references else self.value, node.operands)
        steps = [(ON_REFERENCES if references else ON_VALUES)[sign] for sign in node.operators]
        if last:
            steps[-1] = LAST[node.operators[-1]]
        rest = list(zip(steps, codes, strict=True))

        def run(at: Place) -> Any:
            result = head(at)
            for apply, code in rest:
                result = apply(result, code(at))
            return result

        return run

    def _named_reference(self, node: Name) -> Reference | None:
        """Most names are plain references, which have quicker code."""
        try:
            text = self.contents.definition(node.name, self.sheet, node.sheet)
            tree = parse(text) if text and not self._variable(node) else None
        except (Frozen, Unreadable):
            return None
        return tree if isinstance(tree, Reference) else None

    def _variable(self, node: Node) -> Variable | None:
        if not self.local or not isinstance(node, Name) or node.sheet:
            return None
        return next((known for known in reversed(self.local) if known.name == local_name(node.name)), None)

    def _name(self, node: Name) -> Code:
        name = node.name.lower()
        if variable := self._variable(node):
            return variable.read
        if name.startswith("_xleta."):  # a function by its name alone, as in BYROW(A1:C9,SUM)
            return self._by_name(name.removeprefix("_xleta.").upper())
        text = self.contents.definition(name, self.sheet, node.sheet)
        if text is None:
            return self.anything(TablePart(name, "")) if name in self.contents.tables else _constant(NAME)
        if (qualified := f"{node.sheet}!{name}") in self.inside:
            raise Frozen(f"the name {node.name}, which is defined by itself")
        try:
            tree = parse(text)
        except Unreadable as error:
            raise Unread(f"the name {node.name}, which xlstam cannot read ({error})") from None
        # Excel computes a name as an array formula.
        return replace(self, arrays=True, inside=(*self.inside, qualified), local=()).anything(tree)

    def _call(self, node: Call) -> Code:
        match node.name, node.arguments:
            case "LET", arguments:
                return self._let(arguments)
            case "LAMBDA", (*parameters, body):
                return self._lambda(parameters, body)
            case "ISOMITTED", (argument,):
                variable = self._variable(argument)
                return lambda at: variable is not None and variable.value is OMITTED
        if node.name == APPLY:
            return self._apply(self.anything(node.arguments[0]), node.arguments[1:])
        function = FUNCTIONS.get(node.name)
        if function is None:
            return self._apply(self._users_function(node.name), node.arguments)
        if not function.fewest <= len(node.arguments) <= function.most:
            raise Frozen(f"{node.name} with {len(node.arguments)} arguments")
        kinds = function.kinds_of(len(node.arguments))
        codes = list(map(self._argument, kinds, node.arguments))
        return _calling(function, kinds, codes, self)

    def _argument(self, kind: str, node: Node) -> Code:
        if kind in SINGLE:
            return self.value(node)
        return (replace(self, arrays=True) if kind in "aR" else self).anything(node)

    def _let(self, arguments: tuple[Node, ...]) -> Code:
        if len(arguments) == 1:
            return self.anything(arguments[0])
        if len(arguments) < 3 or not isinstance(name := arguments[0], Name):
            raise Frozen("LET without a name")
        code, variable = self.anything(arguments[1]), Variable(name.name)
        body = replace(self, local=(*self.local, variable))._let(arguments[2:])
        return lambda at: given([variable], [code(at)], body, at)

    def _lambda(self, names: Sequence[Node], body: Node) -> Code:
        parameters = [Variable(name.name) for name in names if isinstance(name, Name)]
        if len(parameters) < len(names):
            raise Frozen("LAMBDA without a name")
        code = replace(self, arrays=True, local=(*self.local, *parameters)).anything(body)
        return lambda at: closure(at, self.local, parameters, code)

    def _by_name(self, name: str) -> Code:
        def call(at: Place, arguments: Sequence[Any]) -> Any:
            names = [Name(None, f"x{n}") for n in range(len(arguments))]
            return replace(self, local=())._lambda(names, Call(name, tuple(names)))(at).call(arguments)

        return lambda at: Lambda(lambda arguments: call(at, arguments))

    def _users_function(self, spelling: str) -> Code:
        """A name that holds a LAMBDA. It is compiled when first called, since it may call itself."""
        if spelling == UNREAD:
            raise Unread("an old formula that could not be translated")
        sheet, _, name = spelling.rpartition("!")
        node = Name(sheet or None, name)
        if variable := self._variable(node):
            return variable.read
        text = None if sheet.startswith("[") else self.contents.definition(name, self.sheet, node.sheet)
        if not text or text.startswith("#"):  # Excel may list a macro as a name that is #NAME?
            plain = spelling.removeprefix("_XLL.").removeprefix("_XLUDF.")
            raise Frozen(f"the function {plain}, which xlstam does not have")

        def run(at: Place) -> Any:
            if spelling not in self.functions:
                self.functions[spelling] = replace(self, inside=()).anything(node)
            if type(found := self.functions[spelling](at)) is Ref:  # where an Excel 4 macro begins
                raise Frozen(f"the function {spelling}, which xlstam does not have")
            return found

        return run

    def _apply(self, function: Code, arguments: Sequence[Node]) -> Code:
        inner = replace(self, arrays=True)
        codes = [_constant(OMITTED) if node == Constant(None) else inner.anything(node) for node in arguments]

        def run(at: Place) -> Any:
            if type(found := function(at)) is not Lambda:
                return found if type(found) is CellError else VALUE
            return found.call([code(at) for code in codes])

        return _caught(run)


def _calling(function: Function, kinds: str, codes: list[Code], compiler: Compiler) -> Code:
    call = function.bound(kinds)
    if "z" in kinds:  # it runs the code of its own arguments, as IF does
        return _caught(lambda at: function.compute(at, compiler, *codes))
    if function.placed:
        return lambda at: call([at, *(code(at) for code in codes)])
    return lambda at: call([code(at) for code in codes])


def _one_cell(sheet: int, node: Reference) -> Code:
    (row, fixed_row), (column, fixed_column) = node.top, node.left
    if fixed_row and fixed_column:
        key = sheet, row, column
        return lambda at: at.cell(key)
    down, across = int(not fixed_row), int(not fixed_column)
    return lambda at: at.cell(
        (sheet, (at.row * down + row - 1) % LAST_ROW + 1, (at.column * across + column - 1) % LAST_COLUMN + 1)
    )


def _intersected(at: Place, area: Area) -> Any:
    """The cell of a range that is in the formula's own row or column."""
    sheet, top, left, bottom, right = area
    row, column = top if top == bottom else at.row, left if left == right else at.column
    return at.cell((sheet, row, column)) if top <= row <= bottom and left <= column <= right else VALUE


def _constant(value: object) -> Code:
    return lambda at: value


def _freezing(kind: type[Frozen], reason: str) -> Code:
    def run(at: Place) -> Any:
        raise kind(reason)

    return run


def _caught(code: Code) -> Code:
    def run(at: Place) -> Any:
        try:
            return code(at)
        except FAULTS as fault:
            return error_of(fault)

    return run
