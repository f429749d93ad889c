import pytest
from babel.numbers import format_decimal, get_decimal_symbol
from hypothesis import given
from hypothesis import strategies as st

from gridvol.models.errors import AmbiguousError, InputError
from gridvol.models.files.tables.cells import CellReader
from gridvol.models.files.tables.table import read_table
from gridvol.models.text.numbers import Notation, read_fraction, read_integer, read_number

ENGLISH, GERMAN = Notation.of_user("."), Notation.of_user(",")


@pytest.mark.parametrize("notation", [ENGLISH, GERMAN])
@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[("1.3", 1.3), ("1,3", 1.3), ("0,085", 0.085), ("1.0850", 1.085), ("2.772,7", 2772.7), ("2,772.7", 2772.7)],
        *[("1.000.000", 1e6), ("1,000,000", 1e6), ("12,34,567", 1234567), ("2 750", 2750), ("1'234.567", 1234.567)],
        *[("1'000'000", 1e6), ("1’234’567.5", 1234567.5)],
        *[("2.5mm", 2.5e6), ("250K", 250e3), ("1,5 Mio.", 1.5e6), ("2bn", 2e9), ("1e-3", 0.001), ("$2,750.00", 2750)],
        *[("(0.5)", -0.5), ("(2.5mm)", -2.5e6), ("($1,000.00)", -1000), ("−3", -3), ("100-", -100), ("１２．５", 12.5)],
    ],
)
def test_numbers_that_have_one_reading(notation, text, number):
    assert read_number(text, notation) == number


@pytest.mark.parametrize(
    "text", ["", "1,2,3", "1 2", "1234 567", "5%", "nan", "inf", "1e999", "(-1)", "(1", "1mmm", "25d", "1,23,4", "1$2"]
)
def test_what_is_no_number_is_refused(text):
    with pytest.raises(InputError, match="is not a number"):
        read_number(text, ENGLISH)


def test_three_digits_after_a_mark_follow_the_notation_or_are_asked_about():
    assert [read_number(text, ENGLISH) for text in ("2,750", "1.085")] == [2750, 1.085]
    assert read_number("1,085", GERMAN) == 1.085
    assert read_number("1.085", Notation(",")) == 1085
    with pytest.raises(AmbiguousError, match="could be 1085 or 1,085"):
        read_number("1.085", GERMAN)


@given(st.sampled_from(["en_US", "en_IN", "de_DE", "fr_FR", "sv_SE", "pt_BR"]), st.integers(-(10**13), 10**13))
def test_a_locales_own_format_is_read(locale, thousandths):
    number = thousandths / 1000
    assert read_number(format_decimal(number, locale=locale), Notation(get_decimal_symbol(locale))) == number


def test_fractions_and_integers():
    for text in ("2.5%", "2,5 %", "250bp", "2.5"):
        assert read_fraction(text, ENGLISH, in_percent=True) == 0.025
    assert [read_fraction(text, ENGLISH, in_percent=False) for text in ("0.02", "(2%)", "(2)%")] == [0.02, -0.02, -0.02]
    assert [read_integer(text, ENGLISH) for text in ("1m", "65,536", str(2**64 - 1))] == [10**6, 65536, 2**64 - 1]
    with pytest.raises(InputError, match="whole"):
        read_integer("1.5", ENGLISH)


@pytest.mark.parametrize(
    ("text", "number"),
    [("K\t1M\t3M\n2,750\t21\t20\n3,000\t19\t18", 2750), ("K\t1M\n21,125\t21,375\n22\t19,250", 21.125)],
)
def test_a_table_in_which_no_number_proves_the_mark(text, number):
    table = read_table(text.encode())
    assert CellReader(table).number(table.rows[1][0]) == number
