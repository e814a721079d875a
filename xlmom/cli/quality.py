"""``xlmom qc``."""

import logging
from argparse import Namespace
from pathlib import Path

import pandas as pd
import xarray as xr

from xlmom.cli import console, decisions
from xlmom.core.choose import sample_dims
from xlmom.core.errors import option
from xlmom.core.sites import horizontal_coords
from xlmom.diagnostics.quality.fault_kernels import FAULTS
from xlmom.diagnostics.quality.limits import TESTS
from xlmom.io.writers import sheets
from xlmom.io.writers.atomic import staging_folder
from xlmom.io.writers.netcdf import write_netcdf
from xlmom.language import say
from xlmom.plots.text import with_units
from xlmom.study import inputs
from xlmom.study.tables import of_sites

FLAGS, MASKED, REVIEW, COUNTS = "flags.nc", "masked.nc", "review.csv", "counts.csv"

_LIMITS = "valid plausible max_step max_gap min_std min_change window"
_LIMITS += " calm min_spread radius_km min_neighbours"
_IN_UNITS = ("value", "unflagged_maximum", "level_with", "level_without", "change")


def run(arguments: Namespace) -> None:
    """Flag the observations, and write the flags, the review and the masked data."""
    inputs.spare_inputs(
        arguments, (arguments.out / name for name in (FLAGS, MASKED, REVIEW, COUNTS))
    )
    made = decisions.read_decisions(Path(arguments.decisions)) if arguments.decisions else {}
    decisions.protect_decisions(arguments.out / REVIEW, made)
    with console.use_scheduler(arguments.scheduler):
        data = inputs.open_data(arguments)
        series = inputs.choose_series(data, arguments)
        preset, tests = None if arguments.preset == "none" else arguments.preset, arguments.tests
        if preset and not tests and series.ndim == 1 and not horizontal_coords(series):
            tests = TESTS[:-1]
            logging.getLogger("xlmom").warning(
                say("One series has no neighbours: no spatial test.")
            )
        flags = series.lmom.quality_flags(
            preset, tests=tests, **{n: getattr(arguments, n) for n in _LIMITS.split()}
        )
        dims = list(series.transpose(..., *sample_dims(flags, None)).dims)
        policy = {
            word: decisions.events_to(word, made, series, dims) for word in ("keep", "reject")
        }
        policy["severity"] = arguments.severity
        review = series.lmom.review(
            flags, arguments.return_period, min_coverage=arguments.min_coverage, **policy
        )
        review = decisions.with_decisions(review, dims, made)
        headers = {name: with_units(name, series.attrs.get("units")) for name in _IN_UNITS}
        counts = flags.lmom.flag_counts().compute()
        faults = (
            (flags["fault"].variable == xr.Variable("kind", range(len(FAULTS))))
            .sum(dims)
            .to_numpy()
        )
        by_test = of_sites(
            counts.isel(severity=0, drop=True),
            {str(c["severity"].item()): c for c in counts.transpose("severity", ...)},
        )
        with staging_folder(arguments.out) as scratch:
            write_netcdf(flags, scratch / FLAGS, "Quality flags", compress=True)
            masked = series.lmom.mask_flagged(flags, **policy).to_dataset(
                name=series.name or "value"
            )
            write_netcdf(masked.assign_attrs(data.attrs), scratch / MASKED, compress=True)
            sheets.write_csv(review.rename(columns=headers), scratch / REVIEW)
            sheets.write_csv(by_test, scratch / COUNTS)
            decisions.protect_decisions(
                arguments.out / REVIEW, made
            )  # it may have been edited meanwhile

    if arguments.format == "csv":
        console.show_csv(review.rename(columns=headers))
        return
    totals: pd.DataFrame = by_test.groupby("test", sort=False)[
        list(counts["severity"].to_numpy())
    ].sum()
    kinds = [f"{n:,} {name.replace('_', ' ')}" for name, n in zip(FAULTS, faults, strict=True)]
    kept = review[~review["masked"]]
    console.show(
        console.as_table(totals.reset_index()),
        "",
        f"Surely false: {', '.join(kinds[1:])}.",
        f"{len(review):,} flagged values would change an annual maximum. "
        f"{len(review) - len(kept):,} are masked, and {len(kept):,} are kept.",
    )
    if len(kept):
        brief = kept[[*map(str, dims), "value", "flag", "level_with", "level_without", "decision"]]
        console.show(
            "The weightiest that are kept, by the "
            f"{arguments.return_period:g}-year level of a Gumbel fit:",
            console.as_table(brief.head(10)),
            f"To overrule, write keep or reject in the last column of {REVIEW}, and give that "
            f"file as {option('decisions')}.",
        )
    console.show("", f"Wrote {FLAGS}, {MASKED}, {REVIEW} and {COUNTS} to {arguments.out}")
