"""What the workflow needs around the library: config, plan, files and job records."""
