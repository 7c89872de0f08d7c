"""Detectors, what they would see, and what is already excluded."""
