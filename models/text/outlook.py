"""What a contract is expected to do, in words and as a table."""

from collections import defaultdict
from datetime import date

from gridvol.models.market.times import day_of
from gridvol.models.results import Outlook
from gridvol.models.text.formatting import decimals_for, significant

_ENDINGS = ("call", "stop")
_SAMPLE_ERROR = 1e-3
"""Of the largest amount. An outlook comes from a small sample, so it has fewer digits than the price."""


def _amounts(values: list[float]) -> list[str]:
    largest = max(map(abs, values), default=0.0)
    return [f"{each:z,.{decimals_for(largest, _SAMPLE_ERROR * largest)}f}" for each in values]


def outlook_summary(outlook: Outlook) -> str:
    parts = ", ".join(map(": ".join, zip(outlook.parts, _amounts(list(outlook.parts.values())), strict=True)))
    chances = ", ".join(
        f"{event.replace('_', '-')}: {sum(chance for _, chance in each):.1%}" for event, each in outlook.chances.items()
    )
    ends_early = any(each in outlook.chances for each in _ENDINGS)
    life = f"Expected life: {significant(outlook.life, 3)} years" * ends_early
    return "  ·  ".join(filter(None, (parts and f"Value of {parts}", chances and f"Chance of {chances}", life)))


def outlook_table(outlook: Outlook, today: date | None, most: int | None = None) -> tuple[list[str], list[list[str]]]:
    """Headings and rows, by date. With more than `most` dates, by month."""
    events = [each for each in _ENDINGS if each in outlook.chances]
    columns = [outlook.payments, *(outlook.chances[each] for each in events)]
    by_month = most is not None and len({round(time, 6) for each in columns for time, _ in each}) > most
    sums = defaultdict[str, list[float]](lambda: [0.0] * len(columns))
    for time, index, value in sorted((time, n, value) for n, each in enumerate(columns) for time, value in each):
        if today is None:
            name = f"{-(-round(12 * time, 6) // 1) / 12 if by_month else time:.4g}"
        else:
            name = day_of(time, today).isoformat()[: 7 if by_month else None]
        sums[name][index] += value
    amounts = _amounts([each[0] for each in sums.values()])
    rows = [
        [name, amount, *(f"{chance:.1%}" for chance in each[1:])]
        for (name, each), amount in zip(sums.items(), amounts, strict=True)
    ]
    first = "Years" if today is None else "Month" if by_month else "Date"
    return [first, "Expected cash", *(each.capitalize() for each in events)], rows
