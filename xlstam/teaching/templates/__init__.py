"""Workbooks to type a stock's data into."""
