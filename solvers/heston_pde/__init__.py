"""The Heston PDE, by BDF3 in time and projected TSOR for each step."""
