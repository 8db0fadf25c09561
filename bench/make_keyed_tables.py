"""Writes a table of six columns, and overwrites it shuffled with 1% changed.

Usage: make_keyed_tables.py FOLDER integer|uuid|code ROWS
"""

import sys
import uuid
from pathlib import Path

import polars as pl
from deltalake import write_deltalake
from rows import rows_of

ID = pl.col("id")
KEYS = {
    "integer": ID,
    "uuid": ID.map_elements(lambda number: str(uuid.uuid5(uuid.NAMESPACE_OID, str(number))), pl.String),
    "code": pl.format("{}-LN-{}", (ID // 50).cast(pl.String).str.zfill(8), (ID % 50).cast(pl.String).str.zfill(4)),
}

if __name__ == "__main__":
    folder, key, count = sys.argv[1:]
    draft = Path(f"{folder}.draft")
    ids = pl.int_range(int(count), eager=True)
    for table in [rows_of(ids), rows_of(ids.shuffle(1), changed=True)]:
        rows = pl.DataFrame(table).select(KEYS[key], "quantity", "price", "status", "email", "created_at")
        write_deltalake(draft, rows.to_arrow(compat_level=pl.CompatLevel.oldest()), mode="overwrite")
    draft.rename(folder)
