"""Detectors: their noise, their curves, and what they would see."""
