"""A scheme with a rule of its own for the size of a step."""

from cirlab.schemes.foster import Foster


class TwoThirds(Foster):
    """Foster's scheme, with steps that follow x^(2/3)."""

    # Measured, with the rule. Its power takes most of that time, which adapt=2/3 avoids.
    relative_cost = 19

    @staticmethod
    def step_size(x: float, dt: float, mu: float) -> float:
        """The longest step to take from `x`. `dt` is Δ, which no step exceeds."""
        # A size must be positive, even at x = 0.
        return dt * max((x / mu) ** (2 / 3), 0.001)
