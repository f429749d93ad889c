"""A contract's numeric terms, any of which can be solved for, and the answer."""

import difflib
from dataclasses import dataclass, field
from typing import Any

from gridvol.models.errors import InputError, quoted
from gridvol.models.results import Status
from gridvol.models.values import declared_fields
from gridvol.models.workspace import Contract

_ALWAYS = ("number", "amount", "level", "percent", "shares")
_IF_A_NUMBER = ("time", "matrix")


@dataclass(frozen=True)
class Solution:
    """`error`, in the term's own units, bounds the distance to the true value 19 times in 20. None on a fixed grid."""

    value: float
    error: float | None
    contract: Contract
    """With the term at `value`."""
    status: Status = "ok"
    messages: tuple[str, ...] = ()
    seconds: float = field(default=0.0, compare=False)


@dataclass(frozen=True)
class Term:
    """A field of a contract, or one of its `parameters`. A list of levels moves as a whole, with its first."""

    key: str
    title: str
    kind: str

    def of(self, contract: Contract) -> float | None:
        given: Any = dict(contract)["parameters"][self.key] if self.kind == "parameter" else getattr(contract, self.key)
        return next((each for each in given if each is not None), None) if isinstance(given, tuple) else given

    def put(self, contract: Contract, value: float) -> Contract:
        if self.kind == "parameter":
            return contract.replace(parameters={**dict(contract)["parameters"], self.key: value})
        if isinstance(given := getattr(contract, self.key), tuple) and (first := self.of(contract)) is not None:
            return contract.replace(**{self.key: [None if each is None else each - first + value for each in given]})
        return contract.replace(**{self.key: value})


def terms_of(contract: Contract) -> dict[str, Term]:
    """By key. A parameter that shares its name with a field is parameters.NAME."""
    fields = {
        name: Term(name, each.title, each.kind)
        for name, each in declared_fields(type(contract)).items()
        if each.kind in _ALWAYS or (each.kind in _IF_A_NUMBER and isinstance(getattr(contract, name), int | float))
    }
    parameters = {
        f"parameters.{name}" if name in fields else name: Term(name, name, "parameter")
        for name in getattr(contract, "parameters", ())
    }
    return parameters | dict(sorted(fields.items(), key=lambda item: item[1].kind in _IF_A_NUMBER))


def term_named(contract: Contract, key: str) -> Term:
    terms = terms_of(contract)
    if found := terms.get(key) or terms.get(key.removeprefix("parameters.")):
        return found
    close = difflib.get_close_matches(key, terms, n=1)
    hint = f"did you mean {quoted(close[0])}?" if close else f"it has {', '.join(terms) or 'none'}"
    raise InputError(f"{quoted(key)} is not a numeric term of this contract; {hint}", ("term",))
