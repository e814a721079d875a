"""How the 20-year value changes from the first to the last years of a climate-model run."""

import argparse
from contextlib import nullcontext

import xlmom

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", help="a NetCDF series with latitudes and longitudes")
parser.add_argument("out", help="the NetCDF file to write")
parser.add_argument("--var", help="the variable, if the file has several")
parser.add_argument("--years", type=int, default=30, help="the length of each period")
parser.add_argument("--km", type=float, default=500, help="the radius to pool within")
parser.add_argument("--scheduler", help="the address of a dask cluster")


def study(data, var, years, km):
    maxima = data.lmom.block_maxima(var=var)
    if maxima.sizes["time"] < 2 * years:
        parser.error(f"the file has {maxima.sizes['time']} years, too few for two of {years}")
    # Pooling only the shape suits temperatures, and does no harm to other variables.
    first, last = (
        maxima.isel(time=period).lmom.regional_fit(
            xlmom.Radius(km), nsim=0, scaling="location_scale"
        )
        for period in (slice(years), slice(-years, None))
    )
    return first.lmom.change(last, return_period=20)


if __name__ == "__main__":
    given = parser.parse_args()
    cluster = nullcontext()
    if given.scheduler:
        from dask.distributed import Client

        cluster = Client(given.scheduler)
    with cluster, xlmom.read(given.file) as data:
        change = study(data, given.var, given.years, given.km).compute()
    change.to_netcdf(given.out)
    print("Medians over all places:")
    for result in change.values():
        print(f"  {result.long_name}: {float(result.median()):.4g} ({result.attrs.get('units')})")
