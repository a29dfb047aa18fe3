"""The paper's experiments, a folder each. `catalogue.py` finds them, and `audit/` judges them."""

#: The step sizes of the paper's two experiments on orders.
PAPER_STEPS = tuple(2.0**-power for power in range(1, 9))
