"""The scripts that a new ticket can start from. Levels are shares of the one at the start, so they suit any market."""

from typing import Any

EXAMPLES: dict[str, dict[str, Any]] = {
    "Accumulator": {
        "expiry": 1.0,
        "schedules": {"days": "daily"},
        "parameters": {"strike": 0.9, "knock_out": 1.05, "gearing": 2.0},
        "text": """\
# Accumulator: buys a share a day at the strike,
# and more below it, until it is knocked out.
first = spot(start)
for t in days:
    if spot(t) >= knock_out * first:
        stop()
    gain = spot(t) - strike * first
    pay(max(gain, 0) + gearing * min(gain, 0), t)""",
    },
    "Range accrual": {
        "expiry": 1.0,
        "schedules": {"days": "daily"},
        "parameters": {"coupon": 0.08, "lower": 0.9, "upper": 1.1},
        "text": """\
# Range accrual: the notional, and the coupon for
# the share of the days that close in the range.
inside = 0
count = 0
for t in days:
    count += 1
    if lower <= spot(t) / spot(start) <= upper:
        inside += 1
pay(coupon * inside / count, expiry)
pay(1, expiry)""",
    },
    "Napoleon": {
        "expiry": 3.0,
        "schedules": {"months": 36},
        "parameters": {"coupon": 0.08, "floor": 0.0},
        "text": """\
# Napoleon: each year, the coupon plus that year's
# worst monthly return, with a floor.
last = spot(start)
month = 0
for t in months:
    change = spot(t) / last - 1
    if month % 12 == 0:
        worst = change
    worst = min(worst, change)
    last = spot(t)
    month += 1
    if month % 12 == 0:
        pay(max(coupon + worst, floor), t)
pay(1, expiry)""",
    },
    "Twin-win": {
        "expiry": 2.0,
        "schedules": {"weeks": "weekly"},
        "parameters": {"barrier": 0.65, "participation": 1.0, "cap": 0.4},
        "text": """\
# Twin-win: gains from a rise, and from a fall too
# unless the barrier is broken.
broken = False
for t in weeks:
    if spot(t) < barrier * spot(start):
        broken = True
change = spot(expiry) / spot(start) - 1
rise = participation * max(change, 0)
fall = max(-change, 0)
pay(1 + min(rise, cap), expiry)
pay(-fall if broken else fall, expiry)""",
    },
}
