"""[model] for a tracer in an open region."""

from typing import TYPE_CHECKING, Annotated, Any, cast

from pydantic import Field

from mpirecon.errors import BadInput
from mpirecon.forces.pattern import Pattern
from mpirecon.forces.tails.shapes import Shape
from mpirecon.models.equation import Equation
from mpirecon.models.region.area import Area, FlatArea, GeographicArea
from mpirecon.models.region.shapes import source_shape
from mpirecon.models.region.si import in_si
from mpirecon.models.region.transport import OpenTransport
from mpirecon.models.region.velocity import RegionVelocity
from mpirecon.models.transport import TransportConfig
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.transform import Transform
from mpirecon.parts.attachments import Attachments
from mpirecon.parts.registry import LINEAR_EQUATION, OPEN_REGION, READINGS
from mpirecon.parts.section import Folders, Footprint, Section, check_per_axis
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import PAIR, PER_AXIS, Number, Positive, PositiveOrText, Size

if TYPE_CHECKING:
    from mpirecon.config.case import Case

_Range = Annotated[list[Number], PAIR]


class Extent(Section):
    """model.region: lon and lat, or x and y; and z for a height above a ground that reflects."""

    lon: _Range | None = None
    lat: _Range | None = None
    x: _Range | None = None
    y: _Range | None = None
    z: _Range | None = None

    def check(self, key: str, case: "Case") -> None:
        ranges = {name: value for name, value in self if value is not None}
        if ranges.keys() - {"z"} not in ({"lon", "lat"}, {"x", "y"}):
            raise BadInput(
                f"{key} needs lon and lat, or x and y, as in {{ lon = [-1, 2], lat = [51, 53] }}"
                ". Add z for three dimensions."
            )
        for name, (low, high) in ranges.items():
            if low == high or (low > high and name != "lon"):
                raise BadInput(f"{key}.{name} = {[low, high]} is empty. Write it ascending.")
            if name in ("lon", "lat") and max(-low, -high, low, high) > (89, 360)[name == "lon"]:
                raise BadInput(
                    f"{key}.{name} = {[low, high]} is off the map. Give degrees, with latitudes "
                    "between -89 and 89."
                )

    def area(self) -> Area:
        """The region, with its plane."""
        limits = [(value[0], value[1]) for _, value in self if value is not None]
        return GeographicArea(limits) if self.lon else FlatArea(limits)


class RegionConfig(TransportConfig):
    """All its numbers are in SI units. The grid and the box are chosen once the data are open."""

    region: Extent
    grid: Annotated[list[Size], PER_AXIS] = Field(default_factory=list)
    resolution: Positive | None = None
    margin: Positive | None = None
    depth: Positive | None = None
    molar_mass: Positive | None = None
    air_density: Positive | None = None
    surface_pressure: PositiveOrText | None = None

    marking_key = "region"
    offers = frozenset({LINEAR_EQUATION, OPEN_REGION})

    @classmethod
    def prepared(
        cls, case: dict[str, Any], folders: Folders, attachments: Attachments
    ) -> dict[str, Any]:
        return in_si(case, folders, attachments)

    @property
    def ndim(self) -> int:
        return 3 if self.region.z else 2

    @property
    def advice_on_refining(self) -> str:
        """Once the layout is chosen, only a case that gave its own grid has no resolution."""
        if self.resolution is None:
            return super().advice_on_refining
        return f"Set model.resolution to less than {self.resolution:g} m."

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        check_per_axis(case, "model.grid", self.grid or None)
        flow, truth = case.velocity and case.velocity.flow, case.truth
        refusals = {
            'is seen by sensors or pixels. Set observations.kind = "sensors" or "pixels"': (
                READINGS not in case.offers
            ),
            'needs method.name = "fit". The paper\'s methods are for a periodic box': (
                case.method.name != "fit"
            ),
            'needs its sources listed. Set tail.kind = "patterns"; method.estimate = ["centers"] '
            "finds their places from a rough guess": "patterns" not in type(case.tail).model_fields,
            "needs a given wind. Replace [velocity.flow] by velocity.file or formula": flow,
            "has its margin for that. Remove velocity.taper": case.velocity and case.velocity.taper,
            "places the data by itself. Remove observations.origin": (
                getattr(case.observations, "origin", None)
            ),
            "counts time in seconds. Remove time.unit": case.time.unit not in (None, "seconds"),
            "starts empty. Remove truth.spin_up and truth.initial, and raise time.end": (
                truth and (truth.spin_up or truth.initial != "0")
            ),
            "has sources with rates. Give them as truth.amplitudes": truth and not truth.amplitudes,
            "with a height has no mixed layer. Remove model.depth": self.region.z and self.depth,
        }
        for complaint, applies in refusals.items():
            if applies:
                raise BadInput(f"A model.region {complaint}.")
        if self.molar_mass and not 1e-3 <= self.molar_mass < 1:
            raise BadInput(
                f"model.molar_mass = {self.molar_mass:g} kg/mol is that of no gas. A bare number "
                'is in SI; write it as in "16 g/mol".'
            )

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        """The wind with its blend, the absorption, and twice four snapshots of a gridded wind."""
        return Footprint(6, 13 * case.ndim + 3, transform_fields=3)

    def pattern_shape(self, pattern: Pattern, key: str, setup: Setup, equation: Equation) -> Shape:
        region = cast(OpenTransport, equation).region
        return source_shape(region.source_of(pattern, key, setup.grid.comm), region, setup.grid)

    def build(self, transform: Transform, velocity: Velocity | None) -> Equation:
        return OpenTransport(transform, *self.diffusivity_and_decay, cast(RegionVelocity, velocity))
