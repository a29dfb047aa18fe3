"""The rules that judge a claim. The claims themselves are in each experiment's folder."""
