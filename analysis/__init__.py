"""From a store in code units to today's spectrum, detectors and figures."""
