"""A scheme's value of a payoff: without noise where that can be had, and else from paths."""
