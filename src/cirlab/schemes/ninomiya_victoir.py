"""The scheme of Ninomiya and Victoir."""

from math import exp

from cirlab.model import CIR
from cirlab.schemes.shifted_square import ShiftedSquare


class NinomiyaVictoir(ShiftedSquare):
    """Strang splitting: half a step of the drift's flow, the noise's flow, and the other half."""

    method = "ninomiya_victoir"
    source = "Ninomiya and Victoir (2008)"
    weak_order = "2"
    strong_order = "1 measured for large δ"

    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        # Half a step of the drift takes x to decay·x + inflow.
        decay = exp(-model.alpha * dt / 2)
        inflow = model.c * model.psi(dt / 2)
        # The second half-step's decay is moved inside the square.
        return {
            "slope": decay**2,
            "shift": decay * inflow,
            "noise": decay**0.5 * model.sigma / 2,
            "added": inflow,
        }
