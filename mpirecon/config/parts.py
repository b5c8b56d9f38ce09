"""The equation, tail, truth and method that a completed case describes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from mpirecon.config import named_files, schema
from mpirecon.config.attachments import Attachments, attached, is_token
from mpirecon.config.formulas import Formulas
from mpirecon.config.rules import degrees
from mpirecon.config.schema import COEFFICIENT_KEYS, Case
from mpirecon.errors import BadInput
from mpirecon.estimators.method import Method
from mpirecon.estimators.nudging import Nudging
from mpirecon.estimators.one_pass import OnePassSieve
from mpirecon.estimators.sieve import LockstepSieve, SievePass
from mpirecon.estimators.stationary import StationarySieve
from mpirecon.forces.prescribed import Band, Force, FormulaForce, PatternForce, RandomForce
from mpirecon.forces.tails.function import FunctionTail, load_function
from mpirecon.forces.tails.geometry import Ball, Gaussian, legendre_basis
from mpirecon.forces.tails.patterns import Patterns
from mpirecon.forces.tails.power_law import PowerLaw
from mpirecon.forces.tails.shapes import Shape, Shapes
from mpirecon.forces.tails.tail import Tail
from mpirecon.io.inputs.fourier import spectra
from mpirecon.io.inputs.series import Series
from mpirecon.models.equation import Equation
from mpirecon.models.flow import Flow
from mpirecon.models.navier_stokes import NavierStokes
from mpirecon.models.stored_velocity import StoredVelocity
from mpirecon.models.transport import Transport
from mpirecon.models.velocity import GivenVelocity, Velocity
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.formulas.sampler import SampledField
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes, check_radius
from mpirecon.numerics.transform import Transform
from mpirecon.observing.steady import SteadyTwin
from mpirecon.observing.twin import Twin
from mpirecon.parallel import agreed


class Parts:
    """Makes them in the order in which they are asked for. `notes` say what it assumed."""

    def __init__(
        self, case: Case, formulas: Formulas, attachments: Attachments, transform: Transform
    ) -> None:
        self._case = case
        self._formulas = formulas
        self._attachments = attachments
        self._transform = transform
        self._grid = transform.grid
        self._velocity: Velocity | None = None
        self._shapes: dict[str, Shapes] = {}
        self.notes: list[str] = []
        self.paths: set[Path] = set()  # of the files that it has read
        # A number for each thing that the case names but does not hold, to notice its change.
        self.probes: dict[str, float] = {}

    def equation(self, stored: Series | None, start: float, end: float) -> Equation:
        velocity = self._case.velocity
        if velocity and velocity.flow:
            equation = NavierStokes(self._transform, velocity.flow.viscosity, velocity.flow.drag)
            force = self._force("velocity.flow", velocity.flow, equation)
            self._velocity = Flow(equation, self._field("velocity.flow.initial", equation), force)
        elif velocity and stored:
            factors, tapered = velocity.factor or [1.0], velocity.taper or []
            self._velocity = StoredVelocity(stored, self._transform, factors, tapered, start)
            self.paths |= stored.paths
            self.probes["velocity.file"] = self._velocity.signature
        elif velocity:
            components = self._formulas["velocity.formula"]
            self._velocity = GivenVelocity(components, self._transform, start, end)
        return self._equation_with(self._coefficients(self._case.model))

    def twin(self, equation: Equation, modes: LowModes) -> Twin:
        truth, case = self._case.truth, self._case
        assert truth is not None
        if (own := self._coefficients(truth)) != self._coefficients(case.model):
            equation = self._equation_with(own)
        kind = SteadyTwin if case.method.name == "stationary-sieve" else Twin
        initial = self._field("truth.initial", equation)
        return kind(equation, modes, initial, self._force("truth", truth, equation))

    def method(self, equation: Equation, modes: LowModes, joins: Sequence[float]) -> Method:
        """`joins` are the times at which a Sieve's stages after the first begin."""
        keys, tail = self._case.method, self._tail("tail", self._case.tail, equation, modes)
        method: Method
        match keys.name:
            case "nudging":
                method = Nudging(equation, tail, keys.rates or (), bool(keys.merged))
            case "sieve" if keys.schedule == "passes":
                method = SievePass(equation, tail, keys.gain or 0)
            case "sieve":
                method = LockstepSieve(equation, tail, keys.gain or 0, joins)
            case "stationary-sieve":
                method = StationarySieve(equation, tail, keys.gain or 0, joins)
            case "one-pass-sieve":
                method = OnePassSieve(equation, tail)
        guess = self._case.guess or schema.Guess()
        if guess.state is not None:
            method.psi[...] = self._field("guess.state", equation)
        if guess.force or guess.amplitudes or guess.random:
            force = self._force("guess", guess, equation)
            method.guess = lambda t: modes.gather(force.at(t))
        return method

    def _coefficients(self, section: schema.Section) -> list[float]:
        """The section's own, and the model's where it has none."""
        keys, model = COEFFICIENT_KEYS[self._case.model.equation], self._case.model
        return [getattr(model if getattr(section, k) is None else section, k) for k in keys]

    def _equation_with(self, coefficients: Sequence[float]) -> Equation:
        diffusivity, decay = coefficients
        if self._velocity is None:
            return NavierStokes(self._transform, diffusivity, decay)
        return Transport(self._transform, diffusivity, decay, self._velocity)

    def _field(self, key: str, equation: Equation) -> Complex:
        if stored := dict(schema.sections(self._case, schema.StoredField)).get(key):
            return self._stored(key, stored, equation)
        field = self._grid.spectral()
        equation.analyse(SampledField(self._formulas[key], self._grid, start=0.0).values, field)
        return field

    def _stored(
        self, key: str, keys: schema.StoredField | schema.Pattern, equation: Equation
    ) -> Complex:
        grid = self._grid
        series = named_files.one_field(grid.comm, key, keys, grid.box, equation.is_self_advecting)
        factors = equation.input_factors(grid.k, series.components)
        field = sum(f * modes for f, modes in zip(factors, spectra(series, 0, grid), strict=True))
        self.notes += [note for note in series.notes + series.warnings if note not in self.notes]
        self.paths |= series.paths
        self._note_probe(f"{key}.file", np.asarray(field))
        return np.asarray(field)

    def _force(self, key: str, keys: schema.Forcing, equation: Equation) -> Force:
        if keys.amplitudes:
            owner = keys if keys.patterns else self._case.tail
            shapes = self._shapes_of(key if keys.patterns else "tail", owner, equation)
            return PatternForce(equation, self._formulas.written(f"{key}.amplitudes"), shapes)
        tail = None
        if keys.tail and keys.tail.rank:
            modes = self._modes_up_to(f"{key}.tail.rank", keys.tail.rank)
            tail = self._tail(f"{key}.tail", keys.tail, equation, modes)
        if random := keys.random:
            self._check_band(key, random.band, tail)
            (amplitude,) = self._formulas.written(f"{key}.random.amplitude")
            band = Band(random.band[0], random.band[1], random.rms, random.seed)
            return RandomForce(equation, band, amplitude, tail)
        return FormulaForce(equation, self._formulas.get(f"{key}.force", [Formula(0, ())]), tail)

    def _modes_up_to(self, key: str, radius: int) -> LowModes:
        check_radius(key, radius, self._grid.shape, self._grid.box)
        return LowModes(self._grid, radius)

    def _check_band(self, key: str, band: Sequence[float], tail: Tail | None) -> None:
        if tail and band[1] > tail.rank:
            raise BadInput(
                f"{key}.random.band reaches {band[1]:g}, but {key}.tail replaces all beyond its "
                f"rank of {tail.rank}. Raise the rank."
            )
        check_radius(f"{key}.random.band[1]", int(band[1]), self._grid.shape, self._grid.box)

    def _tail(self, key: str, keys: schema.Tail, equation: Equation, modes: LowModes) -> Tail:
        weights = equation.force_weights
        match keys.kind:
            case "none":
                return Tail(modes, weights)
            case "patterns":
                shapes = self._shapes_of(key, keys, equation)
                return Patterns(modes, weights, keys.rank, shapes, f"{key}.patterns[{{}}]")
            case "legendre":
                shapes = self._polynomials(key, keys, equation)
                return Patterns(modes, weights, keys.rank, shapes, "polynomial {}")
            case "power-law":
                assert keys.rank and keys.exponent is not None
                return PowerLaw(modes, weights, keys.rank, keys.exponent)
            case "point-sources":
                from mpirecon.forces.tails.point_sources import (
                    PointSources,  # SciPy is slow to import
                )

                assert keys.count and keys.width
                return PointSources(modes, equation, keys.rank, keys.count, keys.width)
            case "python":
                return self._function_tail(f"{key}.function", keys, equation, modes)

    def _function_tail(
        self, key: str, keys: schema.Tail, equation: Equation, modes: LowModes
    ) -> Tail:
        name = keys.function or ""
        with agreed(self._grid.comm):
            is_given = is_token(name)
            function = attached(key, name, self._attachments) if is_given else load_function(name)
        tail = FunctionTail(modes, equation, keys.rank, function)
        tail.complete(modes.trial_vector(), force := self._grid.spectral())
        self._note_probe(key, force)
        return tail

    def _shapes_of(
        self, key: str, keys: schema.Tail | schema.Forcing, equation: Equation
    ) -> Shapes:
        if isinstance(keys, schema.Tail) and not keys.patterns:
            return self._polynomials(key, keys, equation)
        if key not in self._shapes:  # a twin and its estimator share them
            numbered = enumerate(keys.patterns or [])
            shapes = [self._shape(f"{key}.patterns[{i}]", each, equation) for i, each in numbered]
            self._shapes[key] = Shapes(shapes, equation)
        return self._shapes[key]

    def _polynomials(self, key: str, keys: schema.Tail, equation: Equation) -> Shapes:
        box = self._grid.box
        whole = [
            [origin, origin + side] for origin, side in zip(box.origin, box.sides, strict=True)
        ]
        for number, region in enumerate(keys.regions or []):
            self._check_extent(f"{key}.regions[{number}]", [high - low for low, high in region])
        return Shapes(legendre_basis(keys.regions or [whole], degrees(keys, box.ndim)), equation)

    def _shape(self, key: str, pattern: schema.Pattern, equation: Equation) -> Shape:
        if pattern.center and pattern.width:
            return Gaussian(tuple(pattern.center), pattern.width)
        if pattern.region:
            self._check_extent(f"{key}.region", [high - low for low, high in pattern.region])
            return legendre_basis([pattern.region], [0] * self._grid.ndim)[0]
        if pattern.formula:
            return partial(self._field, f"{key}.formula", equation)
        if pattern.center and pattern.radius:
            self._check_extent(key, [2 * pattern.radius] * self._grid.ndim)
            return partial(self._ball, Ball(tuple(pattern.center), pattern.radius), equation)
        return partial(self._stored, key, pattern, equation)

    def _ball(self, ball: Ball, equation: Equation) -> Complex:
        (factor,) = equation.input_factors(self._grid.k, components=1)
        return np.asarray(ball.coefficients(self._grid) * factor)

    def _check_extent(self, key: str, extents: Sequence[float]) -> None:
        sides = self._grid.box.sides
        if any(extent > side * (1 + 1e-4) for extent, side in zip(extents, sides, strict=True)):
            raise BadInput(
                f"{key} is larger than the box, whose sides are {list(sides)}, and would overlap "
                "its own periodic image. Make it smaller."
            )

    def _note_probe(self, key: str, field: Complex) -> None:
        self.probes[key] = self._grid.signature(field)
