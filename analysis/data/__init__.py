"""The data that ship with the package. NOTICE.md credits their authors."""
