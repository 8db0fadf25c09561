"""Writes two files to compare, left.FORMAT and right.FORMAT. Usage: make_datasets.py FOLDER FORMAT ROWS."""

import sys
from pathlib import Path

import polars as pl
from rows import rows_of

WRITERS = {"csv": pl.DataFrame.write_csv, "jsonl": pl.DataFrame.write_ndjson, "parquet": pl.DataFrame.write_parquet}

if __name__ == "__main__":
    folder, extension, count = sys.argv[1:]
    draft = Path(f"{folder}.draft")
    draft.mkdir(parents=True, exist_ok=True)
    ids = pl.int_range(int(count), eager=True)
    for side, table in [("left", rows_of(ids)), ("right", rows_of(ids.shuffle(1), changed=True))]:
        WRITERS[extension](pl.DataFrame(table), draft / f"{side}.{extension}")
    draft.rename(folder)
