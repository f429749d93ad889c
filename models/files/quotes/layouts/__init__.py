"""The layouts that are known. A reader returns None for a sheet that is not its own, and the first to answer wins."""

from collections.abc import Callable

from gridvol.models.files.quotes.chain import Chain
from gridvol.models.files.quotes.found import Found
from gridvol.models.files.quotes.layouts.fx import read_fx
from gridvol.models.files.quotes.layouts.matrix import read_matrix, read_wide_table
from gridvol.models.files.quotes.layouts.price_chain import read_chain
from gridvol.models.files.quotes.layouts.unknown import check_headings, no_quotes
from gridvol.models.files.quotes.layouts.vol_list import read_list
from gridvol.models.files.quotes.sheet import Sheet

READERS: tuple[Callable[[Sheet], Chain | Found | None], ...] = (
    read_chain,
    read_fx,
    read_list,
    read_wide_table,
    # A list that lacks a heading must not be taken for a matrix.
    check_headings,
    read_matrix,
)


def read_layout(sheet: Sheet) -> Chain | Found:
    for read in READERS:
        if found := read(sheet):
            return found
    raise no_quotes()
