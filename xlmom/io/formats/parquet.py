"""Read a Parquet file as a table."""

from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from xlmom.core.errors import InputError
from xlmom.io.options import MOST_ROWS, Options
from xlmom.io.tables.table import Column, Table


def read_parquet(file: IO[bytes], source: str, options: Options) -> Table:
    """Read all the columns that can be written as text."""
    try:
        stored = pyarrow.parquet.ParquetFile(file)
        if stored.metadata.num_rows > MOST_ROWS:
            raise InputError(f"{source} has over {MOST_ROWS:,} rows, the limit. Split it.")
        cells = stored.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source} is cut short or damaged ({error}). Copy it again.") from None
    if options.names and len(options.names) != cells.num_columns:
        raise InputError(f"{source} has {cells.num_columns} columns. Name each.", "names")
    columns = []
    for header, array in zip(options.names or cells.column_names, cells.columns, strict=True):
        if header.startswith("__index_level_"):  # pandas' index, without a name
            header = "time" if pa.types.is_temporal(array.type) else ""
        try:
            columns.append(_make_column(header, array))
        except pa.ArrowException:
            options.say(
                "{source}: left out the column {header!r}, of {type}.",
                header=header,
                type=array.type,
            )
    return Table(source, columns, np.arange(cells.num_rows) + 1)


def _make_column(header: str, cells: pa.ChunkedArray) -> Column:
    """Write each distinct value as the shortest text that gives it back."""
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    coded = pc.dictionary_encode(cells.cast(kind), "encode").combine_chunks()
    texts = pc.fill_null(coded.dictionary.cast(pa.string()), "")
    if pa.types.is_timestamp(kind):
        texts = pc.replace_substring_regex(texts, r"(\.\d{6})\d+", r"\1")
    column = Column(header, pc.utf8_trim_whitespace(texts), coded.indices.to_numpy())
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column._replace(typed=column.matches(r"^-?\d"))
    return column
