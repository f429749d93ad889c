"""A book through time: booked dates, the replay of history, events, the roll and P&L."""
