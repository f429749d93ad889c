"""The values of the command line's flags. A script means the same in every locale, so their decimal mark is a point."""

from collections.abc import Iterable, Mapping
from typing import Any

from gridvol.models.errors import at
from gridvol.models.text.dates import day_is_first
from gridvol.models.text.fields import CODECS, Reading
from gridvol.models.text.numbers import Notation, read_number
from gridvol.models.values import Value, declared_fields


def _notation(texts: Iterable[str]) -> Notation:
    """1,085 is asked about where the terminal's locale would make it a fraction."""
    if not any("," in text for text in texts):
        return Notation()
    from babel import UnknownLocaleError, default_locale  # Slow to import.
    from babel.numbers import get_decimal_symbol

    try:
        return Notation(grouped=get_decimal_symbol(default_locale("LC_NUMERIC") or "en") != ",")
    except (UnknownLocaleError, ValueError):
        return Notation()


def read_flags(kind: type[Value], texts: Mapping[str, str]) -> dict[str, Any]:
    """Values for the fields of `kind`, by their keys. A bare rate is a decimal, as in a workspace."""
    day_first = day_is_first((), texts.get("dates", "auto"))
    reading = Reading(_notation(texts.values()), day_first=day_first, in_percent=False)
    values: dict[str, Any] = dict(texts)
    for field in declared_fields(kind).values():
        if field.key in texts and field.kind in CODECS:
            with at(field.key):
                values[field.key] = CODECS[field.kind].read(texts[field.key].strip(), reading)
    return values


def read_shifts(text: str) -> list[float]:
    """Between commas, which never group thousands here, or else between semicolons."""
    items = text.split(";" if ";" in text else ",")
    return [read_number(item.strip().removesuffix("%"), Notation(grouped=False)) for item in items]
