"""Random numbers, compiled loops, and the reproducible sum over chunks of paths."""
