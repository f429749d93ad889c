"""Qt item models and their views."""
