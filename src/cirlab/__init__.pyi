# All that `import cirlab` offers. Editors, type checkers and __init__.py all read this one list.
from .advice.api import advise as advise
from .advice.api import compare as compare
from .base.errors import CirlabError as CirlabError
from .base.errors import NotApplicableError as NotApplicableError
from .base.errors import SchemeError as SchemeError
from .experiments.moments.dataset import moments as moments
from .experiments.regimes.dataset import regimes as regimes
from .experiments.strong_order.dataset import strong_order as strong_order
from .experiments.strong_work.dataset import strong_work as strong_work
from .experiments.theta_sweep.dataset import theta_sweep as theta_sweep
from .experiments.weak_order.dataset import weak_order as weak_order
from .fitting.fit import Fit as Fit
from .fitting.fit import fit as fit
from .fitting.reading.series import read_rates as read_rates
from .heston.simulate import simulate_heston as simulate_heston
from .model import CIR as CIR
from .payoffs.registry import payoff as payoff
from .plotting import plot as plot
from .results.tables.table import table as table
from .schemes.base import Scheme as Scheme
from .schemes.registry import methods as methods
from .schemes.registry import scheme as scheme
from .simulation.simulate import increments as increments
from .simulation.simulate import simulate as simulate
from .simulation.simulate import simulate_short_rate as simulate_short_rate
from .valuation.expectation import expectation as expectation

__version__: str
