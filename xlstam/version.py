"""The release, and the version of the workbook format that it writes."""

VERSION = "0.2.0"
FORMAT_VERSION = 2
