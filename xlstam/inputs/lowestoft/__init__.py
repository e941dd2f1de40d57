"""The Lowestoft (ICES VPA) text files, read into the standard layout."""
