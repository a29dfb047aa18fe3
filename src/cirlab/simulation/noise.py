"""Every random number of a simulation, and which path it belongs to.

A path's numbers follow from the seed and its path number. Paths that are numbered 0, 1, 2, … meet
them as the kernel draws them. For any other selection they are gathered beforehand.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy

from cirlab.base.arrays import Floats, Integers
from cirlab.engine.brownian_tree import tree_key
from cirlab.engine.gathering import VARIATES, State, gather, pick_normals, pick_variates
from cirlab.engine.integrals import PathKeys, integral_key
from cirlab.engine.layout import AREA_SCALE, LANES, Predraws, rows_for
from cirlab.engine.normals import Normals, seeded_bits
from cirlab.engine.paths import Factor, Increments, NoiseSources
from cirlab.engine.stepper import Stepper
from cirlab.engine.threads import run_all
from cirlab.simulation.chunks import CHUNK_PATHS, fill_lanes
from cirlab.simulation.memory import allocate
from cirlab.simulation.request import Request

# Nearly the smallest float. For a tiny δ, much of the long-run law lies below it.
_LEAST_DRAW = 1e-300


class Noise:
    """The starts and the sources of each chunk of a request's paths.

    A `factor` that moves beside them may need increments of its own, or integrals.
    """

    def __init__(self, request: Request, stepper: Stepper, factor: Factor | None = None) -> None:
        self._request = request
        self._uses_z = factor is not None and factor.uses_z
        self._takes_integral = factor is not None and factor.takes_integral
        self._stepper = stepper
        #: Whether every normal is negated, as for the second path of an antithetic pair.
        self.mirrored = request.mirrored
        self._seed, numbers = request.batch
        #: The seed of all that is not gathered.
        self.kernel_seed = request.batch.own_seed

        #: By path and step, or None if the kernel draws them.
        self.dw = request.dw
        self.dz = request.dz
        self._own: list[Floats] = []
        #: A start for each path, or None if all start from the model's.
        self.starts = allocate(request.paths) if request.stationary else request.starts
        self._draws_starts = request.stationary
        self._gathered_numbers: Integers | None = None
        if numbers is not None:
            self._gather_for(numbers)

    def starts_in(self, chunk: int, part: slice) -> Floats:
        """The starts of one chunk's paths. Stationary ones are drawn now, and kept in `starts`."""
        count = part.stop - part.start
        if self.starts is None:
            return np.full(count, self._request.model.x0)
        if self._draws_starts:
            self.starts[part] = self._stationary(self.kernel_seed, chunk, count)
        return self.starts[part]

    def sources_in(self, chunk: int, part: slice, normals: Normals) -> NoiseSources:
        """What drives one chunk's paths. `normals` is its stream of the increments of X."""
        # A stream of its own for z leaves X as it is without the factor.
        draws_z = self._uses_z and self.dz is None
        price_normals = self._stream(self.kernel_seed, "price", chunk) if draws_z else normals
        return NoiseSources(
            w=Increments(normals, None if self.dw is None else self.dw[part]),
            z=Increments(price_normals, None if self.dz is None else self.dz[part]),
            own=[each[part] for each in self._own],
            keys=self._keys_in(part) if self._takes_integral else None,
        )

    @property
    def tree_key(self) -> np.uint64:
        """With a path's number, it decides the noise inside the steps, for adaptive schemes."""
        return tree_key(self._seed_of_numbers, "simulate")

    def numbers_in(self, part: slice) -> Integers:
        """The numbers of one chunk's paths, for the Brownian tree and for the integrals."""
        if self._gathered_numbers is None:
            return np.arange(part.start, part.stop)
        return self._gathered_numbers[part]

    @property
    def _seed_of_numbers(self) -> int:
        """The seed among whose paths those numbers count."""
        return self.kernel_seed if self._gathered_numbers is None else self._seed

    @cached_property
    def _integral_key(self) -> np.uint64:
        """An integral has no mirror image, so the second path of a pair draws its own."""
        return integral_key(self._seed_of_numbers, "mirrored" if self.mirrored else "simulate")

    def _keys_in(self, part: slice) -> PathKeys:
        numbers = np.empty(rows_for(part.stop - part.start) * LANES, np.int64)
        fill_lanes(numbers, self.numbers_in(part))
        return PathKeys(self._integral_key, numbers)

    def _stream(self, seed: int, purpose: str, chunk: int) -> Normals:
        return Normals(seed, purpose, chunk, mirrored=self.mirrored)

    def _stationary(self, seed: int, chunk: int, count: int) -> Floats:
        """The first `count` starts of a chunk, drawn from the long-run gamma law."""
        model = self._request.model
        rng = np.random.Generator(seeded_bits(seed, "stationary", chunk))
        shape = model.delta / 2
        draws = rng.standard_gamma(shape, count)
        if self.mirrored:
            spare = np.random.Generator(seeded_bits(seed, "stationary mirrored", chunk))
            draws = _opposite_quantiles(draws, shape, uniforms=1 - spare.random(count))
        return model.long_run_variance / model.mu * draws

    def _gather_for(self, numbers: Integers) -> None:
        """Draw beforehand what the paths with these `numbers` would meet in the seed's streams."""
        if np.array_equal(numbers, np.arange(len(numbers))):
            return
        selection = _Selection(numbers, self._request.threads)
        # Rows that repeat a number, as antithetic pairs do, are new paths with noise of their own.
        if selection.repeats:
            return
        self._gathered_numbers = numbers
        stepper = self._stepper
        scales = np.sqrt(self._request.grid.dt_by_step)
        if self.dw is None:
            self.dw = self._normals(selection, "simulate", scales)
        if self.dz is None and self._uses_z:
            self.dz = self._normals(selection, "price", scales)
        if self._request.draws_areas:
            self._own = [self._normals(selection, "areas", AREA_SCALE * scales)]
        elif stepper.predraws:
            kinds = len(VARIATES) if stepper.predraws.normal_and_exponential else 1
            self._own = list(self._gathered(selection, stepper.predraws, pick_variates, kinds))
        if self._draws_starts:
            self.starts = selection.filled(self._pick_starts)
            self._draws_starts = False

    def _pick_starts(self, chunk: int, places: Integers, out: Floats) -> None:
        up_to_the_last = self._stationary(self._seed, chunk, count=places[-1] + 1)
        out[:] = up_to_the_last[places]

    def _normals(self, selection: "_Selection", stream: str, scales: Floats) -> Floats:
        normals: Floats = self._gathered(selection, stream, pick_normals, kinds=1)[0]
        normals *= scales
        return normals

    def _gathered(
        self, selection: "_Selection", stream: str | Predraws, pick: Callable[..., None], kinds: int
    ) -> Floats:
        """The selected paths' numbers from one `stream`, by kind, path and step."""

        def fill(chunk: int, places: Integers, out: Floats) -> None:
            fresh = partial(self._fresh, stream, chunk)
            name = (self._seed, stream, chunk, self.mirrored)
            gather(name, fresh, pick, places, out)

        by_step_and_path = selection.filled(fill, kinds, self._request.grid.steps)
        return by_step_and_path.swapaxes(1, 2)

    def _fresh(self, stream: str | Predraws, chunk: int) -> State:
        """The start of a chunk's stream: "simulate", "price", "areas", or a scheme's predraws."""
        normals = self._stream(self._seed, "price" if stream == "price" else "simulate", chunk)
        if stream == "areas":
            return normals.areas(self._stepper).state
        return normals.state if isinstance(stream, str) else self._stepper.variates(normals)


class _Selection:
    """Path numbers, sorted into the chunks that they come from."""

    def __init__(self, numbers: Integers, threads: int | None) -> None:
        self._threads = threads
        rising = (numbers[1:] > numbers[:-1]).all()
        self._order = None if rising else np.argsort(numbers)
        ordered = numbers if self._order is None else numbers[self._order]
        self.repeats = bool((ordered[1:] == ordered[:-1]).any())
        self._chunks, self._places = np.divmod(ordered.astype(np.int64), CHUNK_PATHS)
        # The ordered paths from one edge up to the next come from one chunk.
        new_chunks = np.flatnonzero(np.diff(self._chunks)) + 1
        self._edges = [0, *new_chunks.tolist(), len(numbers)]

    def filled(self, fill: Callable[[int, Integers, Floats], None], *shape: int) -> Floats:
        """An array of this `shape` for each path, which is its last axis.

        `fill` gets a chunk's number, the rising places of its selected paths, and room for them.
        """
        out = allocate(*shape, len(self._places))

        def run(index: int) -> None:
            part = slice(self._edges[index], self._edges[index + 1])
            room = np.empty((*shape, part.stop - part.start))
            chunk = int(self._chunks[part.start])
            fill(chunk, self._places[part], room)
            as_given = part if self._order is None else self._order[part]
            out[..., as_given] = room

        run_all(run, range(len(self._edges) - 1), self._threads, title="")
        return out


def _opposite_quantiles(draws: Floats, shape: float, uniforms: Floats) -> Floats:
    """For each of these gamma `draws`, the value with as much chance above as the draw has below.

    A draw that underflowed has lost its place in the law, and one of the `uniforms` gives it one.
    """
    below = scipy.special.gammainc(shape, np.maximum(draws, _LEAST_DRAW))
    below = np.where(draws < _LEAST_DRAW, uniforms * below, below)
    opposite: Floats = scipy.special.gammainccinv(shape, below)
    return opposite
