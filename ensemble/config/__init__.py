"""Settings, and the readers of the files that users write."""
