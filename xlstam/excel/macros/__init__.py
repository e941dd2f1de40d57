"""What `xlstam excel` puts into a workbook: VBA from source text, and two sheets."""
