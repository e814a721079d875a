"""The model of ``xlmom fit``."""

from argparse import ArgumentParser

import xarray as xr

from xlmom.cli.features.base import Feature


class AtSite(Feature):
    commands = ("fit",)

    @staticmethod
    def add_flags(command: ArgumentParser) -> None:
        add = command.add_argument_group("model").add_argument
        add(
            "--dist",
            metavar="FAMILY",
            help="as gum (gev, or gpa for peaks, unless that ends short of a record)",
        )
        add("--method", default="lmoments", help="as ml or harris (lmoments)")

    def fit_options(self, sample: xr.DataArray) -> dict[str, object]:
        return {"dist": self.a.dist, "method": self.a.method}
