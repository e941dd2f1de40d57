"""ASAP 3 data files, read into the standard layout."""
