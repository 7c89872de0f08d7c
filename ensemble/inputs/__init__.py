"""Users' text, columns of numbers and quantities: one reader for each."""
