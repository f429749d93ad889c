"""Heston's PDE, by BDF3 and projected TSOR."""
