"""Numbers as text, with as many digits as they deserve."""

import numpy as np
import pandas as pd

from xlmom.language import number


def as_text(column: pd.Series, style: str | None = None) -> list[str]:
    """Write a column's cells, its numbers all in one style."""
    if column.dtype.kind != "f":
        return ["" if pd.isna(cell) else str(cell) for cell in column]
    if str(column.name).startswith("p, "):  # a p-value is never zero
        least = f"< {number(0.001)}"
        return ["" if np.isnan(p) else least if p < 0.001 else number(p, ".3f") for p in column]
    style = style or (
        ".3f" if str(column.name).endswith("(°)") else number_style(column.to_numpy())
    )
    return ["" if np.isnan(cell) else _text(cell, style) for cell in column]


def number_style(values: np.ndarray) -> str:
    """Three digits for the larger values, and one more where they hardly differ."""
    known = values[np.isfinite(values)]
    size = np.quantile(np.abs(known), 0.75) if len(known) else 0
    if not known.any():
        return ".0f"
    if size and not 1e-3 < size < 1e9:
        return ".3g"
    decimals = 2 - int(np.floor(np.log10(max(size, 0.1) if size > 0.02 or not size else size)))
    decimals = max(decimals + (size >= 100 and 0 < np.ptp(known) < size / 5), 0)
    if size >= 1 and known.min() >= 0:  # a brook among rivers keeps two digits
        least = 1 - int(np.floor(np.log10(known[known > 0].min())))
        decimals = min(max(decimals, least), decimals + 2)
    return f".{decimals}f"


def with_ends(middle: np.ndarray, *ends: np.ndarray, style: str) -> list[str]:
    """Write values with their limits, as in "28.1 (26.0 – 30.9)"."""
    texts = [as_text(pd.Series(np.ravel(each), dtype=float), style) for each in (middle, *ends)]
    return [f"{x} ({e[0]} – {e[1]})" if any(e) else x for x, *e in zip(*texts, strict=True)]


def spread(values: np.ndarray) -> np.ndarray:
    """The least, the median and the greatest of the values that there are."""
    known = values[np.isfinite(values)]
    return np.quantile(known, [0, 0.5, 1]) if len(known) else np.full(3, np.nan)


def span(values: np.ndarray | float, units: str = "", style: str | None = None) -> str:
    """Write a range as in "3.1 – 4.0 mm"; one number if its ends are alike."""
    ends = spread(np.atleast_1d(values))[::2]
    texts = dict.fromkeys(as_text(pd.Series(ends), style or number_style(ends[1:])))
    return f"{' – '.join(texts)} {units}".strip()


def percent(share: float, signed: bool = False) -> str:
    """Write a share in per cent, without rounding it to all or nothing."""
    size = min(abs(share), abs(1 - share))
    decimals = 0 if size == 0 or size >= 0.095 else min(-int(np.floor(np.log10(size))) - 1, 4)
    return f"{number(100 * share, ('+' if signed else '') + f'.{decimals}f')} %"


def _text(value: float, style: str) -> str:
    return number(value, style).replace("inf", "∞")
