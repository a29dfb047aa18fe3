"""An asset whose variance is the CIR process: its paths, and the means to price options on it."""
