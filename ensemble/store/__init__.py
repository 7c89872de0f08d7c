"""The folder that holds an ensemble: ensemble.h5, and results not yet packed into it."""
