"""From a script's text to a tree that holds only what the language allows."""

import ast
import difflib
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, NoReturn

from gridvol.models.errors import InputError, Place, quoted

MAX_CHARACTERS, MAX_NESTING, MAX_WORK = 20_000, 100, 400_000
"""Work is the names, numbers and operations, each counted once for every time that it is run."""

TIMES = ("start", "expiry")
FUNCTIONS = {
    "spot": ('spot(t) or spot(t, "NAME")', 1, 2),
    "min": ("min(a, b, …)", 2, math.inf),
    "max": ("max(a, b, …)", 2, math.inf),
    **{name: (f"{name}(x)", 1, 1) for name in ("abs", "log", "exp", "sqrt")},
    "pay": ("pay(amount, t)", 2, 2),
    "stop": ("stop()", 0, 0),
}
"""How each is written, and its fewest and most arguments."""
ARITHMETIC: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.FloorDiv: "//",
    ast.Mod: "%",
}
_ACTIONS = ("pay", "stop")
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_REFUSED: dict[type, str] = {
    ast.While: "while is not allowed; use for over a schedule",
    ast.Break: "break is not allowed; stop() ends the contract",
    ast.Return: "return is not allowed; use pay(amount, t)",
    ast.Attribute: "a dot is not allowed after a name or a value",
    ast.Subscript: "indexing is not allowed; use for over a schedule",
    **dict.fromkeys((ast.Import, ast.ImportFrom), "import is not allowed"),
    **dict.fromkeys((ast.FunctionDef, ast.Lambda, ast.ClassDef), "a script cannot define functions or classes"),
    **dict.fromkeys((ast.List, ast.Tuple, ast.Set, ast.Dict, ast.ListComp, ast.GeneratorExp), "a script has no lists"),
}


class Position(NamedTuple):
    """Both count from 1."""

    line: int
    column: int


class ScriptError(InputError):
    """A fault at a position in a script's text."""

    def __init__(self, reason: str, position: Position, place: Place = ("text",)) -> None:
        super().__init__(f"line {position.line}, column {position.column}: {reason}", place)
        self.reason, self.position = reason, position

    def under(self, *keys: str | int) -> "ScriptError":
        return ScriptError(self.reason, self.position, (*keys, *self.place))

    def __reduce__(self) -> tuple[type, tuple[str, Position, Place]]:
        return ScriptError, (self.reason, self.position, self.place)


def check_name(name: object) -> str:
    """Of a parameter or a schedule."""
    # The parser reads names in their normal form, so any other could never be referred to.
    if not (isinstance(name, str) and name.isidentifier() and unicodedata.is_normalized("NFKC", name)):
        raise InputError(f"{quoted(str(name))} is not a name: use letters, digits and _, with a letter first")
    if keyword.iskeyword(name) or name in FUNCTIONS or name in TIMES:
        raise InputError(f"{quoted(name)} is a word of the language; choose another name")
    return name


def position_of(node: ast.stmt | ast.expr) -> Position:
    return Position(node.lineno, node.col_offset + 1)


def refuse(reason: str, node: ast.stmt | ast.expr) -> NoReturn:
    raise ScriptError(reason, position_of(node))


def _tree(text: str) -> ast.Module:
    lines = re.split(r"\r\n|\r|\n", text[: MAX_CHARACTERS + 1])
    if len(text) > MAX_CHARACTERS:
        reason = f"the script has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}"
        raise ScriptError(reason, Position(len(lines), max(len(lines[-1]), 1)))
    for number, line in enumerate(lines, 1):
        if found := re.search("[\0\ud800-\udfff]", line):
            raise ScriptError(f"{found[0]!a} is not a character of text", Position(number, found.start() + 1))
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse("\n".join(lines))
    except SyntaxError as error:
        raise ScriptError(error.msg, Position(max(error.lineno or 1, 1), max(error.offset or 1, 1))) from None
    except (RecursionError, MemoryError):
        longest = max(range(len(lines)), key=lambda index: len(lines[index]))
        raise ScriptError(f"this is nested more than {MAX_NESTING} deep", Position(longest + 1, 1)) from None
    for node in ast.walk(tree) if not text.isascii() else ():
        # The parser counts bytes.
        if isinstance(node, ast.stmt | ast.expr):
            node.col_offset = len(lines[node.lineno - 1].encode()[: node.col_offset].decode(errors="ignore"))
    return tree


def _assigned(tree: ast.Module) -> set[str]:
    return {each.id for each in ast.walk(tree) if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)}


def free_names(text: str) -> tuple[list[str], list[str]]:
    """The schedules that a text loops over, and the other names that it reads and never sets, in order."""
    tree = _tree(text)
    loops = {each.iter for each in ast.walk(tree) if isinstance(each, ast.For)}
    called = {each.func for each in ast.walk(tree) if isinstance(each, ast.Call)}
    taken = {*_assigned(tree), *TIMES, *FUNCTIONS}
    names = sorted(
        (each for each in ast.walk(tree) if isinstance(each, ast.Name) and each.id not in taken and each not in called),
        key=position_of,
    )
    schedules = list(dict.fromkeys(each.id for each in names if each in loops))
    return schedules, list(dict.fromkeys(each.id for each in names if each.id not in schedules))


def parse(text: str, schedules: Collection[str], parameters: Collection[str], markets: Collection[str]) -> ast.Module:
    """Raises `ScriptError` at the first thing that is not allowed, whether or not it would ever be run."""
    tree = _tree(text)
    checker = _Checker({*_assigned(tree), *parameters, *TIMES}, schedules, markets)
    checker.block(tree.body, 0)
    if not checker.pays:
        raise ScriptError("the script never pays; add pay(amount, t)", Position(text.rstrip().count("\n") + 1, 1))
    return tree


def check_work(block: Iterable[ast.stmt], lengths: Mapping[str, int], runs: int = 1, done: int = 0) -> int:
    """The work so far, after a `block` that is run so many times. `lengths` are the schedules'."""
    for each in block:
        own = each.test if isinstance(each, ast.If) else each.iter if isinstance(each, ast.For) else each
        done += runs * sum(isinstance(part, ast.expr) for part in ast.walk(own))
        if done > MAX_WORK:
            reason = f"this is run {runs:,} times, which takes the script past its limit of {MAX_WORK:,} operations"
            refuse(reason, each)
        if isinstance(each, ast.If):
            done = check_work((*each.body, *each.orelse), lengths, runs, done)
        elif isinstance(each, ast.For) and isinstance(each.iter, ast.Name):
            done = check_work(each.body, lengths, runs * lengths[each.iter.id], done)
    return done


def _hint(name: str, known: Iterable[str], otherwise: str) -> str:
    close = difflib.get_close_matches(name, sorted(known), n=1, cutoff=0.75)
    return f"did you mean {quoted(close[0])}?" if close else otherwise


class _Checker:
    def __init__(self, names: Collection[str], schedules: Collection[str], markets: Collection[str]) -> None:
        self._names, self._schedules, self._markets = names, schedules, markets
        self.pays = False

    def block(self, statements: Iterable[ast.stmt], depth: int) -> None:
        for each in statements:
            self._statement(each, depth + 1)

    def _statement(self, node: ast.stmt, depth: int) -> None:
        match node:
            case ast.Assign(targets, value):
                for target in targets:
                    self._target(target)
                self._value(value, depth)
            case ast.AugAssign(target, operator, value):
                self._target(target)
                self._operator(operator, node)
                self._value(value, depth)
            case ast.If(test, body, otherwise):
                self._value(test, depth)
                self.block((*body, *otherwise), depth)
            case ast.For(target, schedule, body, otherwise):
                self._target(target)
                if not isinstance(schedule, ast.Name):
                    refuse("for runs over a schedule, by its name: for t in months", schedule)
                if schedule.id not in self._schedules:
                    hint = _hint(schedule.id, self._schedules, "add it to the schedules")
                    refuse(f"there is no schedule {quoted(schedule.id)}; {hint}", schedule)
                self.block(body, depth + 4)
                if otherwise:
                    refuse("a for has no else", otherwise[0])
            case ast.Expr(ast.Call(ast.Name(name)) as call) if name in _ACTIONS:
                self._call(call, name, depth)
                self.pays |= name == "pay"
            case ast.Expr(value):
                self._value(value, depth)
                refuse("this value is not used; assign it, or pay it", node)
            case _:
                self._refuse(node)

    def _refuse(self, node: ast.stmt | ast.expr) -> NoReturn:
        allowed = "assignment, if, for, pay() and stop()" if isinstance(node, ast.stmt) else "numbers and arithmetic"
        refuse(_REFUSED.get(type(node), f"this is not allowed; a script has {allowed}"), node)

    def _target(self, node: ast.expr) -> None:
        if not isinstance(node, ast.Name):
            refuse("only one plain name can be given a value", node)
        if node.id in TIMES or node.id in FUNCTIONS or node.id in self._schedules:
            kind = "a schedule" if node.id in self._schedules else "a word of the language"
            refuse(f"{quoted(node.id)} is {kind}, and cannot be given a value", node)

    def _operator(self, operator: ast.operator, node: ast.stmt | ast.expr) -> None:
        if type(operator) not in ARITHMETIC:
            hint = "a power is written **" if isinstance(operator, ast.BitXor) else "use + - * / **, and, or"
            refuse(f"this operator is not allowed; {hint}", node)

    def _value(self, node: ast.expr, depth: int) -> None:
        if depth > MAX_NESTING:
            refuse(f"this is nested more than {MAX_NESTING} deep", node)
        parts: Iterable[ast.expr] = ()
        match node:
            case ast.Constant(int() | float() as number):
                if number > 1e300:
                    refuse("this number is too large", node)
            case ast.Constant(str()):
                refuse('text is allowed only as a market\'s name, in spot(t, "NAME"); a comment starts with #', node)
            case ast.Name(name):
                self._name(name, node)
            case ast.BinOp(left, operator, right):
                self._operator(operator, node)
                parts = left, right
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Not(), operand):
                parts = (operand,)
            case ast.BoolOp(_, values):
                # Each is run only if those before it leave the answer open.
                parts, depth = values, depth + len(values)
            case ast.Compare(left, operators, others):
                if not all(isinstance(each, _COMPARISONS) for each in operators):
                    refuse("this comparison is not allowed; use < <= > >= == or !=", node)
                parts, depth = (left, *others), depth + len(others)
            case ast.IfExp(test, body, otherwise):
                parts = body, test, otherwise
            case ast.Call(ast.Name(name)):
                if name in _ACTIONS:
                    refuse(f"{name}() has no value; give it a line of its own", node)
                self._call(node, name, depth)
            case ast.Call(function):
                self._refuse(function)
            case _:
                self._refuse(node)
        for each in parts:
            self._value(each, depth + 1)

    def _name(self, name: str, node: ast.expr) -> None:
        if name in self._schedules:
            refuse(f"{quoted(name)} is a schedule; use it as: for t in {name}", node)
        if name in FUNCTIONS:
            refuse(f"{name} is a function; write {FUNCTIONS[name][0]}", node)
        if name not in self._names:
            refuse(f"{quoted(name)} has no value; {_hint(name, self._names, 'set it, or add it as a parameter')}", node)

    def _call(self, node: ast.Call, name: str, depth: int) -> None:
        if name not in FUNCTIONS:
            known = f"there are {', '.join(FUNCTIONS)}"
            refuse(f"there is no function {quoted(name)}; {_hint(name, FUNCTIONS, known)}", node)
        usage, fewest, most = FUNCTIONS[name]
        if node.keywords or not fewest <= len(node.args) <= most:
            refuse(f"write {usage}", node)
        for each in node.args[:1] if name == "spot" else node.args:
            self._value(each, depth + 1)
        if name == "spot":
            self._market(node)

    def _market(self, node: ast.Call) -> None:
        known = ", ".join(map(quoted, self._markets)) or "none"
        match node.args[1:]:
            case [] if len(self._markets) > 1:
                refuse(f'say which market, as in spot(t, "NAME"); markets lists {known}', node)
            case [ast.Constant(str(name)) as given] if name not in self._markets:
                refuse(f"{quoted(name)} is not among the contract's markets, which lists {known}", given)
            case [] | [ast.Constant(str())]:
                pass
            case [given]:
                refuse('a market\'s name stands in quotes, as in spot(t, "NAME")', given)
