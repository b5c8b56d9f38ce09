"""What a case asks of its sensors' or pixels' data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpirecon.io.readings.places import Places


@dataclass(frozen=True)
class ReadingsRequest:
    """The keys of [observations] that say how to read, and what the model needs.

    components: 1 for a tracer, or 2 for a velocity.
    variables: a name or a formula for each component. Empty to find them.
    names: by role (time, name, x, y, z, lon, lat), a column or a coordinate.
    names_key: the key that holds `names`, for messages.
    sites: the path or DataFrame of a table of sensors' places.
    extras: other variables to read for each reading.
    allows_columns: whether a table's rows may have no z in 3D, as pixels may.
    prefers_degrees: whether to take lon and lat from data that have x and y too.
    is_inside: which places are of use. Others are left out before they count against the limit.
    """

    ndim: int
    components: int = 1
    variables: Sequence[str] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    names_key: str = "observations.columns"
    sites: Any = None
    select: Mapping[str, Any] = field(default_factory=dict)
    keep: str | None = None
    error: float | str | None = None
    window: float | str | None = None
    units: str = ""
    extras: Sequence[str] = ()
    allows_columns: bool = False
    prefers_degrees: bool = False
    is_inside: Callable[[Places], NDArray[np.bool_]] | None = None

    @property
    def variables_key(self) -> str:
        return "observations.variable" + "s" * (self.components > 1)
