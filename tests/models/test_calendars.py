from datetime import date

import pytest

from gridvol.models import InputError, Variance
from gridvol.models.market.calendars import regular_times

TODAY = date(2026, 12, 31)


def open_days(calendar):
    name = Variance(expiry=1, fixings="daily", calendar=calendar).calendar
    return {
        date.fromordinal(TODAY.toordinal() + round(365 * each)) for each in regular_times("daily", 0, 1, TODAY, name)
    }


@pytest.mark.parametrize("calendar", ["GB", "uk", "GBR", "GB-ENG"])
def test_britain_has_londons_business_days(calendar):
    assert len(open_days(calendar)) == 253
    assert open_days(calendar) == open_days("XLON")


@pytest.mark.parametrize(
    ("calendar", "holiday"),
    [("CH", "2027-03-26"), ("AU", "2027-06-14"), ("CA", "2027-05-24"), ("GB-SCT", "2027-11-30"), ("NSE", "2027-01-26")],
)
def test_holidays_that_regions_and_exchanges_set(calendar, holiday):
    assert date.fromisoformat(holiday) in open_days(None) - open_days(calendar)


def test_an_unknown_region_is_refused():
    with pytest.raises(InputError, match="GB has no region 'LON', only ENG"):
        open_days("GB-LON")
