"""Which times a variable's snapshots stand for: forecasts are valid later, means in the middle."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.io.inputs.dates import FileTimes, file_times
from mpirecon.io.inputs.layouts.cf_scope import Scope, is_unnamed
from mpirecon.io.inputs.roles import text

if TYPE_CHECKING:
    import xarray

_LEAD = r"step|lead(_?time)?|forecast_(period|hour|time)|prediction_timedelta"
_START = r"forecast_reference_time|ref(erence)?_?time|init(ial)?(_?time)?"


class TimeFinder:
    """It looks for the times of `variable` among the variables of `scope`."""

    def __init__(self, scope: Scope, variable: xarray.Variable) -> None:
        self._scope, self._variable = scope, variable
        self._dimensions = [str(each) for each in variable.dims]
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def times(self, name: str) -> FileTimes:
        """The times in a coordinate. Those of a mean over an interval are moved to its middle."""
        scope, attributes = self._scope, self._scope.variables[name].attrs
        stamps = file_times(name, scope.values(name), attributes)
        usual = (own for own in (f"{name}_bnds", f"{name}_bounds") if own in scope.variables)
        bounds = text(attributes, "bounds") or next(usual, "")
        if bounds not in scope.variables or scope.values(bounds).size != 2 * stamps.numbers.size:
            return stamps
        ends = scope.values(bounds)
        ends = ends.T if ends.shape[-1] != 2 else ends
        if stamps.is_written_out:  # so that both count from one date
            both = np.concatenate([scope.values(name).ravel(), ends.ravel()])
            stamps, count = file_times(name, both, attributes), stamps.numbers.size
            stamps, ends = stamps._replace(numbers=stamps.numbers[:count]), stamps.numbers[count:]
        elif " since " in (units := text(scope.variables[bounds].attrs, "units")):
            stamps = stamps if units == stamps.units else stamps._replace(units=units)
        ends = ends.reshape(*stamps.numbers.shape, 2)
        middles, lengths = ends.mean(axis=-1, dtype=np.float64), np.ptp(ends, axis=-1)
        if not (np.abs(middles - stamps.numbers) > 1e-6 * lengths).any():
            return file_times(name, scope.values(name), attributes)
        what = f"{scope.name!r} in {scope.path}"
        if (method := self._method(name)) in ("", "point"):
            if not method and self._is_along(name):
                self.warnings.append(
                    f"{what} has bounds in time but no cell_methods, so each snapshot is taken as "
                    f'the instant at its stamp. If they are means, set cell_methods = "{name}: '
                    'mean" in the file.'
                )
            return file_times(name, scope.values(name), attributes)
        self.notes.append(f"Each snapshot of {what} is a {method}, and is put at its middle time.")
        return stamps._replace(numbers=middles, is_from_single=ends.dtype == np.float32)

    def _method(self, name: str) -> str:
        """The statistic over time that CF's `cell_methods` names, if any."""
        methods = text(self._variable.attrs, "cell_methods")
        match = re.search(rf"\b(?i:{re.escape(name)}|\w*time\w*|t):\s*(?:\w+:\s*)*(\w+)", methods)
        return match[1] if match else ""

    def forecast(self) -> tuple[list[int], FileTimes] | None:
        """The valid times, if the file tells them from a forecast's start, and their axes."""
        scope = self._scope
        if self._variable.attrs.get("GRIB_stepType") in ("avg", "accum"):
            self.warnings.append(
                f"{scope.name!r} in {scope.path} is a mean or a sum over each forecast step, and "
                "is taken as the instant at the step's end. Give values at instants."
            )
        if self._is_along("valid_time"):
            own = scope.variables["valid_time"]
            return self._in_order(list(map(str, own.dims)), self.times("valid_time"))
        lead = next(iter(self._marked(_LEAD)), None)
        starts = self._marked(_START) or ["time"] * self._is_along("time")
        if lead is None or not starts or self._has_valid_time():
            return None
        start, steps = self.times(starts[0]), self.times(lead)
        if not (start.epoch and start.seconds and steps.seconds) or steps.epoch:
            return None
        outer, inner = (list(map(str, scope.variables[n].dims)) for n in (starts[0], lead))
        first = start.numbers.astype(np.float64) * start.seconds / steps.seconds
        valid = first[:, None] + steps.numbers if outer and inner not in ([], outer) else None
        valid = first + steps.numbers if valid is None else valid
        times = start._replace(numbers=valid, units=f"{steps.unit} since {start.epoch}")
        return self._in_order(list(dict.fromkeys(outer + inner)), times)

    def _has_valid_time(self) -> bool:
        """Whether "time" is the valid time already, as CF has it."""
        if not self._is_along("time") or "time" in self._marked(_START):
            return False
        own = self._scope.variables["time"]
        lead = self._scope.variables[self._marked(_LEAD)[0]]
        if lead.ndim and lead.dims != own.dims:
            return False
        is_marked = text(own.attrs, "standard_name") == "time"
        return is_marked or bool(lead.ndim or self._marked(_START))

    def _marked(self, words: str) -> list[str]:
        def marks(name: str) -> tuple[str, str]:
            return name.lower(), text(self._scope.variables[name].attrs, "standard_name")

        lines = filter(self._is_along, self._scope.lines)
        return [name for name in lines if any(re.fullmatch(words, each) for each in marks(name))]

    def _is_along(self, name: str) -> bool:
        """Whether there is such a variable, and it has only named axes of ours."""
        own = self._scope.variables.get(name)
        return own is not None and all(
            self._variable.sizes.get(each) == size and not is_unnamed(each)
            for each, size in own.sizes.items()
        )

    def _in_order(self, dimensions: list[str], times: FileTimes) -> tuple[list[int], FileTimes]:
        axes = [self._dimensions.index(each) for each in dimensions]
        numbers = times.numbers.transpose(np.argsort(axes)) if axes else times.numbers
        return sorted(axes), times._replace(numbers=numbers)

    def instant(self) -> FileTimes | None:
        """The one time of a snapshot: a variable, or an attribute of it or of a group above."""
        scope = self._scope
        found = [n for n in scope.lines if scope.variables[n].size == 1 and scope.role(n) == "t"]
        found.sort(
            key=lambda name: (name.lower() not in ("t", "time"), name in self._marked(_START))
        )
        if found:
            return self.times(found[0])
        groups = (scope.name.rpartition("/")[0], "")
        for attributes in (self._variable.attrs, *map(scope.container.attributes, groups)):
            for key in ("time", "t"):
                value = np.ravel(attributes.get(key, ()))
                if value.size == 1 and value.dtype.kind in "iuf":
                    return FileTimes(value, name=key)
        return None
