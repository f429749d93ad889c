"""Trades as rows of a table."""
