"""The base of the payoffs on Heston's asset."""
