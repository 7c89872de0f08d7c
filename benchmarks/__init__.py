"""Benchmarks: run each with python -m."""
