"""Files by pyarrow in a Delta table, which delta-rs then rewrites: FOLDER."""

import sys
from pathlib import Path

import pyarrow as pa
from delta_rs_table import ReportedTable
from deltalake import convert_to_deltalake, write_deltalake
from pyarrow import parquet

NAN = float("nan")


def ratios(*values):
    ids = pa.array(range(len(values)), pa.int64())
    return pa.table({"id": ids, "wide": pa.array(values, pa.float64()), "narrow": pa.array(values, pa.float32())})


def converted(location, rows, **options):
    Path(location).mkdir()
    parquet.write_table(rows, f"{location}/by-pyarrow.parquet", **options)
    convert_to_deltalake(location)
    table = ReportedTable(location)
    table.report()
    return table


def main(folder):
    # The statistics of each row group say that its smallest and largest value are the same number.
    table = converted(f"{folder}/nan", ratios(1.5, NAN, NAN, 2.5), row_group_size=2)
    for rows in (ratios(1.5, NAN, NAN, 2.5), ratios(1.5, 1.5, NAN, NAN)):
        write_deltalake(table.location, rows, mode="overwrite")
        table.report()

    for codec in ("none", "gzip", "brotli", "lz4", "zstd"):
        encodings = {"id": "DELTA_BINARY_PACKED", "wide": "BYTE_STREAM_SPLIT", "narrow": "BYTE_STREAM_SPLIT"}
        options = {"data_page_version": "2.0", "use_dictionary": False, "column_encoding": encodings}
        converted(f"{folder}/{codec}", ratios(0.1, None, NAN), compression=codec, **options)


main(*sys.argv[1:])
