"""Writes examples/table, which `npm run demo` replays, with delta-rs.

pip install deltalake pyarrow
python examples/make_table.py
"""

import shutil
from pathlib import Path

import pyarrow as pa
from deltalake import DeltaTable, write_deltalake

LOCATION = Path(__file__).parent / "table"


def rows(**numbers: int) -> pa.Table:
    return pa.table({"number": list(numbers.values()), "word": list(numbers)})


shutil.rmtree(LOCATION, ignore_errors=True)
write_deltalake(LOCATION, rows(bat=18, mouse=6, horse=-27, dog=14, cat=24))
write_deltalake(LOCATION, rows(bat=18, mouse=6, horse=-20, john=40), mode="overwrite")
write_deltalake(LOCATION, rows(owl=3, fox=11), mode="append")

table = DeltaTable(LOCATION)
table.update(predicate="word = 'bat'", updates={"number": "number + 1"})
table.optimize.compact()
table.merge(
    rows(owl=3, fox=12, yak=7),
    predicate="target.word = source.word",
    source_alias="source",
    target_alias="target",
).when_matched_update_all().when_not_matched_insert_all().execute()
table.delete("number < 0")
