"""From a price to its Greeks, by whichever method gives them best; and the vega map."""
