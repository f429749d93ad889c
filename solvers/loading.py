"""The public entry for reading quote files and workspaces."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridvol.models.errors import InputError
from gridvol.models.files.quote_file import read_quote_files
from gridvol.models.files.quote_options import ImportedQuotes, QuoteOptions
from gridvol.models.files.workspace_file import read_workspace
from gridvol.models.workspace import Workspace


def read_quotes(*paths: str | os.PathLike[str], **options: Any) -> ImportedQuotes:
    """Read one surface from one or more files. Raises `InputError` rather than guess.

    `options` are the fields of `QuoteOptions`: `spot`, `valuation_date`, `rate`, `dividend_yield`, `strikes` and so on.
    """
    if not paths:
        raise InputError("no quote file is given")
    return read_quote_files([Path(path) for path in paths], QuoteOptions(**options))


def load_workspace(path: str | os.PathLike[str], *, on_note: Callable[[str], None] | None = None) -> Workspace:
    """Read a workspace and the quote files that it names. `on_note` is told what reading those assumed or dropped."""

    def read_market(file: Path, options: QuoteOptions) -> ImportedQuotes:
        imported = read_quote_files([file], options)
        if on_note is not None:
            lost = [f"Rows dropped: {len(imported.dropped)}."] if imported.dropped else []
            on_note(f"{file.name}: {' '.join((*imported.notes, *lost))}")
        return imported

    return read_workspace(Path(path), read_market)
