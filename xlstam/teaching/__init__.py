"""Data-entry templates and lessons."""
