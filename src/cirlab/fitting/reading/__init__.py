"""From a file to a dated series of rates. It knows nothing of the CIR model."""
