"""What all results share: datasets, their NetCDF files, the style of figures, and pages."""
