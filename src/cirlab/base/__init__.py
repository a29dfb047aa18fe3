"""What every layer needs: errors, checks, arrays, files, formatting and users' code."""
