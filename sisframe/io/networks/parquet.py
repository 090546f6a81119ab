"""Parquet files, which pyarrow turns into text for the readers of tables."""

import io
from typing import Any

from sisframe.io.networks.file import File
from sisframe.io.networks.unpacking import check_size

_ROWS_AT_ONCE = 2**12


def parquet_to_text(file: File) -> None:
    """Rewrite `file.data` as CSV, without pandas' index or columns of lists."""
    try:
        import pyarrow
        from pyarrow import csv, parquet
    except ImportError:
        raise file.error("this is Parquet, which needs pyarrow: pip install pyarrow") from None
    text, size = io.BytesIO(), len(file.data)
    try:
        source = parquet.ParquetFile(io.BytesIO(file.data))
        groups = map(source.metadata.row_group, range(source.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups)
        check_size(file, max(unpacked, 2 * source.metadata.num_rows), size)
        flat = [field for field in source.schema_arrow if not pyarrow.types.is_nested(field.type)]
        names = [field.name for field in flat if not field.name.startswith("__index_level")]
        for batch in source.iter_batches(_ROWS_AT_ONCE, columns=names):
            columns = [_with_unit(column) for column in batch.columns]
            batch = pyarrow.record_batch(columns, names=batch.schema.names)
            csv.write_csv(batch, text, csv.WriteOptions(include_header=not text.tell()))
            check_size(file, text.tell(), size)
    except (pyarrow.ArrowException, OSError) as error:
        raise file.error(f"cannot read the Parquet file ({error}); export it again") from None
    file.data = text.getvalue()


def _with_unit(column: Any) -> Any:
    """Arrow would write a duration as a bare count of its unit."""
    from pyarrow import compute, types

    if not types.is_duration(column.type):
        return column
    counts = column.cast("int64").cast("string")
    return compute.binary_join_element_wise(counts, column.type.unit, " ")
