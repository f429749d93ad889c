"""Times of day, which matter in an option's last days."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone

from gridvol.models.files.tables.cells import CellReader
from gridvol.models.files.tables.table import Cell

CLOCK = re.compile(
    r"(?:^|[ T@_]+)([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9])[.,0-9]*)? ?([ap]m)? ?(z|utc|gmt)?"
    r"(?: ?([-+])([01]?[0-9]):?([0-5][0-9])?)? ?(.*)",
    re.IGNORECASE,
)
_SECONDS_A_DAY = 86_400
_LATEST_SERIAL_DAY, _LEAST_UNIX_TIME, _LATEST_UNIX_TIME = 1e5, 1e9, 4e9


def moment_of(cell: Cell, day: date, reader: CellReader) -> datetime | None:
    """The time of day that a cell gives with its `day`. Midnight, and a zone known only by name, count as none."""
    if (number := reader.number(cell)) is not None:
        zone = UTC if number >= _LEAST_UNIX_TIME else None
        while number >= _LATEST_UNIX_TIME:
            number /= 1000
        seconds = number % _SECONDS_A_DAY if zone else number % 1 * _SECONDS_A_DAY * (number < _LATEST_SERIAL_DAY)
    elif (found := CLOCK.search(cell.text)) and not found[9]:
        hour, minute, second, half, is_utc, sign, hours_east, minutes_east, _ = found.groups("")
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        seconds = 3600 * hours + 60 * int(minute) + int(second or 0)
        east = timedelta(hours=int(hours_east or 0), minutes=int(minutes_east or 0))
        zone = timezone(-east if sign == "-" else east) if is_utc or sign else None
    else:
        return None
    return datetime.combine(day, time(), zone) + timedelta(seconds=round(seconds)) if seconds else None


def in_utc(moment: datetime) -> datetime:
    """One without a zone is taken to be in it."""
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
