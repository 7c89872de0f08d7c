"""From a config to a store of simulated collapses, all in code units."""

__version__ = "1.1.0"
