"""From a file of rates to a fitted model."""
