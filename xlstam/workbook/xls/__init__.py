"""Reads Excel 97-2003 workbooks, and translates them into current ones."""
