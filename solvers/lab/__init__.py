"""Studies of one trade."""
