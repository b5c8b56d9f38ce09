"""observations.kind = "sensors": values at points, which may move and need share no clock."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.entries import check_count
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.readings.sites import read_sites
from mpirecon.observing.readings.config import ReadingsConfig
from mpirecon.observing.readings.domain import Domain
from mpirecon.parts.attachments import Attachments, attached, is_token
from mpirecon.parts.values import CountOrText, NamesByRole

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class SensorsConfig(ReadingsConfig):
    """[observations] for a table or a CF file of sensors' readings, or for a twin's sensors."""

    kind: str = "sensors"
    sites: CountOrText | None = None
    columns: NamesByRole | None = None

    file_keys = ("file", "sites")

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        if self.file is None and self.sites is None:
            raise BadInput(
                f"A twin with sensors needs {key}.sites: a count of places to draw, or a table of "
                "names and places."
            )

    def unused_keys(self, case: "Case") -> list[str]:
        return super().unused_keys(case) + ["sites"] * bool(
            self.file and isinstance(self.sites, int)
        )

    def request(self, case: "Case", attachments: Attachments) -> ReadingsRequest:
        sites, key = self.sites if isinstance(self.sites, str) else None, "observations.sites"
        table = sites and (attached(key, sites, attachments) if is_token(sites) else Path(sites))
        return replace(super().request(case, attachments), names=self.columns or {}, sites=table)

    def load(
        self, sources: Mapping[str, Any], request: ReadingsRequest, time_units: TimeUnits
    ) -> Readings:
        from mpirecon.io.readings.loading import load_sensors

        return load_sensors(sources, request, time_units)

    def twin_image(self, domain: Domain, request: ReadingsRequest, times: int) -> Readings:
        if isinstance(self.sites, int):
            check_count(self.sites * times, "This twin")
            extent, random = domain.extent(), np.random.default_rng([self.seed or 0, 0])
            low, high = extent.centers
            places = replace(extent, centers=random.uniform(low, high, (self.sites, request.ndim)))
            names = tuple(f"S{n + 1:0{len(str(self.sites))}}" for n in range(self.sites))
        else:
            sites = read_sites(request)
            names = tuple(sorted(set(sites.names)))
            places = sites.places_of(names, lambda _: sites.source)
        zeros, numbers = np.zeros(len(names)), np.arange(len(names))
        return Readings(zeros, zeros, 0 * numbers, numbers, places, numbers, names)
