"""The public functions. They return values, and know nothing of the terminal."""
