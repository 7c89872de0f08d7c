"""Constraints, scans, likelihoods and fits."""
