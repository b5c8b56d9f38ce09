"""GRIB 1 and 2, through cfgrib."""

import logging
import tempfile
import warnings
from pathlib import Path

from mpirecon.io.inputs.formats.format import Container, Format, remembered, require

# cfgrib needs to know the coordinates to group the messages, so those are decoded.
_UNDECODED = dict.fromkeys(("mask_and_scale", "decode_times", "decode_timedelta"), False)


def _load(path: Path) -> Container:
    """Messages on different kinds of level become groups, as in "isobaricInhPa/u"."""
    cfgrib = require("cfgrib", path, "grib")
    import eccodes

    logging.getLogger("cfgrib").setLevel(logging.CRITICAL)
    # cfgrib would leave its index beside the file.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        options = {"indexpath": f"{folder}/{{short_hash}}.idx", "errors": "raise"}
        try:
            datasets = cfgrib.open_datasets(str(path), options, cache=False, **_UNDECODED)
        except eccodes.CodesInternalError as error:
            raise ValueError(error) from None
    variables, groups = {}, [""]
    for dataset in datasets:
        levels = (each.attrs.get("GRIB_typeOfLevel") for each in dataset.data_vars.values())
        group = level = next(filter(None, levels), "level") if len(datasets) > 1 else ""
        while level and group in groups:
            group += "_"
        groups.append(group)
        for each in dataset.data_vars.values():
            each.attrs["coordinates"] = " ".join(dataset.coords)
        for name, variable in dataset.variables.items():
            variables[f"{group}/{name}".lstrip("/")] = variable
    return Container(variables)


GRIB = Format(
    (".grib", ".grib2", ".grb", ".grb2"),
    # A bulletin's heading may come before the first message, whose eighth byte is its edition.
    lambda path, start: start.partition(b"GRIB")[2][3:4] in (b"\x01", b"\x02"),
    remembered(_load),
)
