"""One module for each command: its Python function, and `command` for the terminal."""
