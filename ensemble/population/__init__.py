"""Which shapes to simulate, and how much each one counts."""
