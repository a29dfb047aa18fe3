"""What all results share: datasets, NetCDF files, stamps, the style of figures, and pages."""
