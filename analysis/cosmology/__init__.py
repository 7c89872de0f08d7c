"""The thermal history, the expansion, and the redshift from emission to today."""
