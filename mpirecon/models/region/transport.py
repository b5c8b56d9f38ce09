"""Transport in a region with open sides."""

from collections.abc import Callable

import numpy as np

from mpirecon.io.outputs.residuals import time_attributes
from mpirecon.models.equation import FileFrame
from mpirecon.models.region.velocity import RegionVelocity
from mpirecon.models.transport import Transport
from mpirecon.numerics import pointwise
from mpirecon.numerics.jit import Complex, Field2, Real, Real1, kernel
from mpirecon.numerics.transform import ONE, Transform

# A step is not shortened for a wind whose rate, times this, is within the one that was foreseen.
_TOLERATED = 0.8
# From a time to the u, v and rate of loss of all sources' plumes, (3, source); and one's number.
Correction = tuple[Callable[[float], Real], int]


class OpenTransport(Transport):
    """∂t φ = κ Δφ − decay φ − ∇·(v φ) − σ φ + g, where σ(x) absorbs in the margin alone.

    What leaves the region dies in the margin, before the periodic box can bring it back.
    """

    velocity: RegionVelocity
    # The wind is known beforehand at all times, so the step needs less in reserve.
    step_share = 0.74

    def __init__(
        self,
        transform: Transform,
        diffusivity: float,
        decay: float,
        velocity: RegionVelocity,
        wind_factor: float = 1.0,
        correction: Correction | None = None,
    ) -> None:
        """v is `wind_factor` × the velocity + the correction's u and v. Its loss adds to decay."""
        super().__init__(transform, diffusivity, decay, velocity)
        self.region, grid = velocity.region, self.grid
        self._wind_factor, self._correction = wind_factor, correction
        self._absorption = transform.product([ONE], pointwise.times_given, [-ONE])
        if grid.ndim == 2:
            factors = [*(-1j * wind_factor * k for k in grid.k), -ONE]
            self._wind_and_absorption = transform.product([ONE], pointwise.times_given, factors)
        self._absorbed = grid.spectral() if grid.ndim == 3 else None
        self._k_along, self._k_across = grid.k[-2].ravel(), grid.k[3 - grid.ndim].ravel()

    def changed(
        self,
        diffusivity: float,
        decay: float,
        wind_factor: float,
        correction: Correction | None = None,
    ) -> "OpenTransport":
        """The same region, with other coefficients."""
        return OpenTransport(
            self.transform, diffusivity, decay, self.velocity, wind_factor, correction
        )

    def advect(self, state: Complex, t: float, out: Complex) -> None:
        velocity = self.velocity
        u, v, loss = (
            self._correction[0](t)[:, self._correction[1]] if self._correction else (0, 0, 0)
        )
        uniform = complex(u, v)
        if self.region.wind.is_uniform:  # which needs no transform
            self._absorption([state], out, velocity.absorption)
            uniform += self._wind_factor * velocity.uniform(t)
        elif self._absorbed is None:
            self._wind_and_absorption([state], out, velocity.with_absorption(t))
        else:  # the three fluxes fill a 3D transform
            super().advect(state, t, out)
            out *= self._wind_factor
            self._absorption([state], self._absorbed, velocity.absorption)
            out += self._absorbed
        if uniform or loss:
            along, across = (uniform.real, uniform.imag)[:: 1 if self.grid.ndim == 2 else -1]
            _add_advection(state, self._k_along, self._k_across, along, across, float(loss), out)

    def crossing_rate(self, state: Complex, t: float) -> float:
        """That of the whole run, unless the margin or any source's offset is well above it now."""
        now, (kx, ky, *_) = 0.0, self.grid.largest_k
        if self.region.is_run_at(t):
            u, v, _ = self._correction[0](t) if self._correction else np.zeros((3, 1))
            now = self._wind_factor * self.velocity.crossing_rate(t)
            now += float(np.max(np.abs(u) * kx + np.abs(v) * ky))
        return max(_TOLERATED * now, self.velocity.usual_crossing_rate)

    def file_frame(self) -> FileFrame:
        region, area = self.region, self.region.area
        unit, per = region.conversion.unit, f"/m{self.grid.ndim}"
        units = dict.fromkeys("xyz", "m") | {"lon": "degrees_east", "lat": "degrees_north"}
        units |= {"state": unit(per), "force": unit(f"{per}/s"), "true_force": unit(f"{per}/s")}
        units |= dict.fromkeys(
            ("amplitudes", "amplitude_errors", "rates", "rate_errors"), unit("/s")
        )
        units |= {f"wind_{name}": units[name] for name in area.names[:2]}
        units |= {f"wind_{name}": "m/s" for name in ("east", "north", "offset_x", "offset_y")}
        units["plume_loss"] = "1/s"
        attributes = {name: {"units": text} for name, text in units.items()}
        maps: dict[str, Callable[[Real, Real], Real]] = {}
        if area.is_geographic:
            maps["lon"] = lambda x, y: area.places(np.array([x, y]))[0]
            maps["lat"] = lambda x, y: area.places(np.array([x, y]))[1]
            for name in ("state", "force", "true_force"):
                attributes[name]["coordinates"] = "lon lat"
        return FileFrame(
            region.layout.window(self.grid.shape),
            maps,
            attributes | {"time": time_attributes(region.time_units)},
        )


@kernel
def _add_advection(
    state: Field2,
    k_along: Real1,
    k_across: Real1,
    along: float,
    across: float,
    loss: float,
    out: Field2,
) -> None:
    """out −= (i k·v + loss) state, for a uniform v with these parts along and across the lines."""
    for i in range(state.shape[0]):
        for j in range(state.shape[1]):
            frequency = along * k_along[j] + across * k_across[i]
            out[i, j] -= complex(loss, frequency) * state[i, j]
