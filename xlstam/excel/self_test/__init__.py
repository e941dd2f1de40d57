"""`xlstam excel --self-test`: drives the user's own Excel, and reports what worked."""
