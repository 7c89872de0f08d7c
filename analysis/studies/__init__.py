"""The error budget, and comparisons with the paper and with estimates."""
