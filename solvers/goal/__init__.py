"""The value of a contract's term that gives a price."""
