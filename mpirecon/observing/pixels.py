"""observations.kind = "pixels": means over cells, on a regular grid or in a swath."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.entries import check_count
from mpirecon.io.readings.places import rectangles
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.observing.readings.config import ReadingsConfig
from mpirecon.observing.readings.domain import Domain
from mpirecon.parts.attachments import Attachments
from mpirecon.parts.values import PER_AXIS, Count, NamesByRole

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class PixelsConfig(ReadingsConfig):
    """[observations] for files of images or swaths, or for a twin's pixels."""

    kind: str = "pixels"
    cells: Annotated[list[Count], PER_AXIS] | None = None
    coordinates: NamesByRole | None = None

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        if self.file is None and not 0 < len(self.cells or ()) <= case.ndim:
            raise BadInput(
                f"A twin with pixels needs {key}.cells, their number along x and y, as in [12, 12]."
                + " Add a third for layers, and leave it out for columns." * (case.ndim == 3)
            )

    def unused_keys(self, case: "Case") -> list[str]:
        return super().unused_keys(case) + (["cells"] if self.file else ["coordinates"])

    def request(self, case: "Case", attachments: Attachments) -> ReadingsRequest:
        request = super().request(case, attachments)
        return replace(request, names=self.coordinates or {}, names_key="observations.coordinates")

    def load(
        self, sources: Mapping[str, Any], request: ReadingsRequest, time_units: TimeUnits
    ) -> Readings:
        from mpirecon.io.readings.loading import load_pixels

        return load_pixels(sources, request, time_units)

    def twin_image(self, domain: Domain, request: ReadingsRequest, times: int) -> Readings:
        cells, extent = self.cells or [], domain.extent()
        check_count(math.prod(cells) * times, "This twin")
        low, high = extent.centers[:, : len(cells)]
        sides = (high - low) / cells
        centers = low + (np.indices(cells).reshape(len(cells), -1).T + 0.5) * sides
        thickness = np.full(len(centers), sides[2]) if len(cells) == 3 else None
        places = replace(
            extent, centers=centers, corners=rectangles(centers, sides), thickness=thickness
        )
        zeros, numbers = np.zeros(len(centers)), np.arange(len(centers))
        return Readings(zeros, zeros, 0 * numbers, numbers, places, image_numbers=0 * numbers)
