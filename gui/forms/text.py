"""The notation of the system's locale.

Qt's spin boxes round what they hold and its validators can read 1,3 as 13, so Qt gives only the decimal mark.
"""

from PySide6.QtCore import QLocale

from gridvol.models.text.numbers import Notation


def notation() -> Notation:
    return Notation.of_user(QLocale().decimalPoint())


def localised(text: str) -> str:
    """Text with formatted numbers in it, with the locale's decimal mark."""
    return notation().localised(text)
