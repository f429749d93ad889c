"""Writes resources/sample_surface.csv, a synthetic equity-index surface. No market data goes into it.

The surface is SSVI (Gatheral and Jacquier) with a power-law skew, which is free of arbitrage for these parameters.
"""

import math
from pathlib import Path

SPOT = 3000.0
CARRY = 0.03 - 0.02
"""The sample workspace's rate less its yield."""
EXPIRIES = {
    "1M": 31,
    "2M": 62,
    "3M": 90,
    "6M": 182,
    "9M": 274,
    "1Y": 365,
    "18M": 547,
    "2Y": 731,
    "3Y": 1096,
    "5Y": 1826,
}
"""Days from the sample's valuation date."""
STRIKES = (50, 60, 70, 75, 80, 85, 90, 92.5, 95, 97.5, 100, 102.5, 105, 107.5, 110, 115, 120, 130, 140, 160)


def atm_variance(years: float) -> float:
    """A vol of 15% today that reverts to 21%."""
    return 0.21**2 * years + (0.15**2 - 0.21**2) * (1 - math.exp(-1.1 * years)) / 1.1


def vol(years: float, strike: float) -> float:
    total, rho = atm_variance(years), -0.68
    skew = 1.05 * total**-0.45 * (1 + total) ** -0.55 * (math.log(strike / SPOT) - CARRY * years)
    return math.sqrt(total / 2 * (1 + rho * skew + math.sqrt((skew + rho) ** 2 + 1 - rho**2)) / years)


def cell(days: int, percent: float) -> str:
    """Empty where the strike is too far out for that expiry to be quoted."""
    years = days / 365
    deviations = math.log(percent / 100) / math.sqrt(atm_variance(years))
    return f"{100 * vol(years, SPOT * percent / 100):.2f}" if -4.0 <= deviations <= 2.2 else ""


def surface() -> str:
    rows = [
        ["Synthetic equity index surface: not market data"],
        ["Spot", f"{SPOT:g}"],
        ["Strike (% of spot)", *EXPIRIES],
        *([f"{percent:g}", *(cell(days, percent) for days in EXPIRIES.values())] for percent in STRIKES),
    ]
    return "".join(",".join(row) + "\n" for row in rows)


if __name__ == "__main__":
    (Path(__file__).parents[1] / "resources" / "sample_surface.csv").write_text(surface(), encoding="utf-8")
