"""Payoff scripts. The text is checked (`syntax`), run once on symbols (`unroll`) into a `graph` whose `conditions` are
simplified, and laid out (`layout`) as a few `steps` of NumPy arithmetic, each over many dates. Python never runs it.
"""
