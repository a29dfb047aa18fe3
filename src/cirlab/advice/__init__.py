"""Which scheme, at which step? Not in the paper."""
