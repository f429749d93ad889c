from datetime import date

import pytest
from babel.dates import format_date

from gridvol.models.errors import AmbiguousError, InputError
from gridvol.models.text.dates import coded_month, date_within, numbered_date, parse_date, third_friday

DAY = date(2019, 12, 20)


@pytest.mark.parametrize(
    "text",
    [
        *("2019-12-20", "2019/12/20 16:00", "2019-12-20T08:00:00Z", "12/20/2019", "20/12/19", "20.12.2019", "20Dec19"),
        *("20-DEC-2019", "Dec 20, 2019", "Dec20'19", "Fri Dec 20 2019", "Fri Dec 20 16:00:00 2019", "2019-Dec-20"),
        *("20th of December 2019", "December 20, 2019 at 4:00 PM EST", "20-Dez-19", "2019年12月20日"),
        *(
            "2019년 12월 20일",
            "20 de diciembre de 2019 a las 13:49 GMT-5",
            "20 декабря 2019 г. в 13:49",
            "20 DEC. 2019",
        ),
    ],
)
def test_spellings_of_a_date(text):
    assert parse_date(text) == DAY


@pytest.mark.parametrize("locale", ["en_GB", "de", "de_AT", "fr", "es", "it", "pt", "nl", "sv", "nb", "ru", "uk", "hu"])
@pytest.mark.parametrize("width", ["medium", "long"])
def test_month_names_in_other_languages(locale, width):
    for day in (date(2027, month, 17) for month in range(1, 13)):
        assert parse_date(format_date(day, width, locale=locale)) == day


@pytest.mark.parametrize("text", ["Dec 2019", "20 Dec", "20 Put 19", "Strike 20 Dec 2019", "1.2.3", "2019"])
def test_what_is_no_date(text):
    assert parse_date(text) is None


def test_a_date_is_never_guessed():
    with pytest.raises(AmbiguousError, match="day first or month first"):
        parse_date("03/04/2027")
    assert [parse_date("03/04/2027", first).month for first in (True, False)] == [4, 3]
    assert parse_date("04/04/2027") == date(2027, 4, 4)
    with pytest.raises(InputError, match="no such day"):
        parse_date("30 Feb 2027")
    # July in Polish, and June in Croatian.
    with pytest.raises(InputError, match="different languages"):
        parse_date("15 lip 2027")


@pytest.mark.parametrize("number", [20191220, 43819, 43819.75, 1576828800, 1576828800_000, 1576828800 * 10**9])
def test_dates_that_are_numbers(number):
    assert numbered_date(float(number)) == DAY


@pytest.mark.parametrize(
    ("text", "day"),
    [
        *[("spx_20191220_eod", DAY), ("chain-12-20-2019", DAY), ("Stand: 20. Dezember 2019, 17:30", DAY)],
        *[("top 10 for 20 Dec 2019", DAY), ("13:10 Dec 20 2019", DAY), ("到期日2019年12月20日", DAY)],
        *[("03/04/2027", None), ("2019-12-20 to 2020-01-17", None), ("version 1.2.24", None)],
    ],
)
def test_a_date_inside_a_title(text, day):
    assert date_within(text) == day


def test_listed_months():
    today, expiry = date(2026, 12, 21), date(2027, 12, 17)
    assert {third_friday(text) for text in ("Dec27", "DEC 2027", "déc.-27", "2027-12", "12/2027")} == {expiry}
    assert {coded_month(text, today) for text in ("Z7", "z27", "Z2027")} == {expiry}
    assert coded_month("H0", today) == date(2030, 3, 15)
    for text in ("Z6", "Z5"):
        with pytest.raises(InputError, match="write two digits"):
            coded_month(text, today)
