"""From cells to quotes, in each layout that is known."""
