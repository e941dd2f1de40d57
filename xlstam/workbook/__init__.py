"""Reads any format, adds sheets and charts. Knows no fish."""
