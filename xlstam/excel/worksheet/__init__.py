"""The worksheet functions, as plain Python on the values that Excel passes."""
