"""The function `xlmom.read`, which checks its arguments and passes them to the readers."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from xlmom.core.errors import InputError, option
from xlmom.io.options import Options, Paths
from xlmom.language import current, speaking

if TYPE_CHECKING:
    import pyproj


def read(
    path: Paths,
    stations: Paths | None = None,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    names: Sequence[str] | None = None,
    units: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    century: int | None = None,
    missing: str | float | Sequence[str | float] = (),
    not_missing: float | Sequence[float] = (),
    duplicates: Literal["error", "max", "min", "mean"] = "error",
    sheet: str | None = None,
    encoding: str | None = None,
    wet_only: str | timedelta | None = None,
    regulated: bool = False,
    crs: "str | int | pyproj.CRS | None" = None,
    language: Literal["en", "pt"] | None = None,
) -> xr.Dataset:
    """Read tables (text, Excel, Parquet, agencies' downloads), or open grids lazily.

    What the reader does goes to the logger ``xlmom`` and to the attribute ``history``.
    What is ambiguous raises a ValueError that names the row, and the option that settles it.

    Parameters
    ----------
    path : path, pattern or a list of them
        A folder or a zip archive stands for the files in it.
    stations : path, optional
        A table with a row a station, whose columns become coordinates.
    columns : dict, optional
        The header for any of ``station date year month day day_of_year hour minute duration
        parameter units lat lon x y elevation area region accumulation``, and for ``value`` one or
        several. Most are recognised without; ``[]`` says that no column has the role.
        ``{"station": "headers"}`` says that each column of numbers is a station, and
        ``{"year": []}`` that the rows are annual extremes without their years.
    names : list of str, optional
        The headers of a table that has none, such as ``["year", "flow (m3/s)"]``; or in place of
        its own. ``""`` leaves a column out.
    units : str, optional
        Of the values, where there is one variable.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as 1,234.
    dayfirst : bool, optional
        For dates such as 01/02/2000.
    date_format : str, optional
        As for `datetime.strptime`.
    century : int, optional
        Added to two-digit years. By default they are the latest that are not in the future.
    missing : str, float or a list of them
        More codes for a gap, in any format. Of packed values, give them unpacked.
    not_missing : float or a list of them
        Real values that look like a code for a gap, such as a flood of 9999. They are kept, and
        become the attribute ``not_missing``, so that later calls keep them too.
    duplicates : {"error", "max", "min", "mean"}
        What to do with different values for one station and date.
    sheet : str, optional
        Of a workbook. By default, the first that holds a table.
    language : {"en", "pt"}, optional
        Of the notes, for a report in that language.
    encoding : str, optional
        By default UTF-8, UTF-16 or Windows-1252, whichever fits.
    wet_only : str or timedelta, optional
        The time step, such as ``"1D"``, of a record that lists only its wet steps. Between a
        station's first and last date, the steps that it does not list become 0.
    regulated : bool
        Keep the peaks that the USGS marks as regulated or urbanised (codes 6 and C).
    crs : str, int or pyproj.CRS, optional
        The coordinate system of ``x`` and ``y``, such as ``"EPSG:31982"``. It becomes the grid
        mapping ``crs``. They are in its own units, unless their headers say otherwise.

    Returns
    -------
    Dataset
        Of a table: its variables along ``station`` and ``time``, or for one unnamed series along
        ``time``. A year is dated 1 January. A wide table's variable is named ``value``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "gusts.csv"
    >>> _ = path.write_text("Posto;Ano;Rajada (km/h)\\n007;1998;85,5\\n007;1999;92\\n")
    >>> gusts = xlmom.read(path)["Rajada"]
    >>> gusts.sel(station="007").values, gusts.units
    (array([85.5, 92. ]), 'km/h')
    """
    # These load pyarrow, which work without tables does not need.
    from xlmom.io.datasets import read_dataset

    if encoding is not None:
        try:
            b"a".decode(encoding, "replace")
        except (LookupError, UnicodeError):
            raise InputError(
                f"{option('encoding', encoding)} is unknown. Try 'utf-8' or 'cp1252'.", "encoding"
            ) from None
    codes = np.ravel(np.array(missing, object)).tolist()
    others = dayfirst, date_format, century, codes, duplicates, sheet, encoding, wet_only
    if names is not None and (isinstance(names, str) or len(names) < 2):
        example = option("names", ["year", "flow"])
        raise InputError(f"Give a name for each column, as in {example}.", "names")
    headers = None if names is None else [str(name or "") for name in names]
    roles = {
        role: [] if isinstance(header, str) and not header else header
        for role, header in (columns or {}).items()
    }
    try:
        real_values = np.ravel(np.array(not_missing, float)).tolist()
    except (TypeError, ValueError):
        raise InputError(
            f"{option('not_missing')} takes numbers, not {not_missing!r}.", "not_missing"
        ) from None
    if stations_across := roles.get("station") in ("headers", ["headers"]):
        roles["station"] = []
    options = Options(roles, decimal, *others, headers, real_values, stations_across, regulated)
    with speaking(language or current.get()):
        return read_dataset(path, stations, units, crs, options)
