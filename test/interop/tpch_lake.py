"""Writes TPC-H's eight tables with delta-rs, or changes them. It prints each table's rows, as delta-rs reads them.

Usage: tpch_lake.py LOCATION load|change
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, write_deltalake
from deltalake.fs import DeltaStorageHandler

LAKE = sys.argv[1]
NAMES = ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"]
SCALE = os.environ.get("TPCH_SCALE", "0.01")


def table(name):
    return DeltaTable(f"{LAKE}/{name}")


def rows_of(name):
    # pyarrow's own threads can outlive the interpreter when they read through delta-rs.
    files = DeltaStorageHandler(f"{LAKE}/{name}")
    paths = [uri.removeprefix(f"{LAKE}/{name}/") for uri in table(name).file_uris()]
    parts = [pq.read_table(pa.BufferReader(files.open_input_file(path).read())) for path in paths]
    schema = pa.schema(table(name).schema().to_arrow())
    return pa.concat_tables(part.cast(schema) for part in parts)


def with_comment(rows, text):
    place = next(index for index, name in enumerate(rows.column_names) if name.endswith("_comment"))
    return rows.set_column(place, rows.field(place), pa.array([text] * len(rows)))


def merge(name, rows, *keys):
    same = " AND ".join(f"t.{key} = s.{key}" for key in keys)
    merger = table(name).merge(rows, same, source_alias="s", target_alias="t")
    merger.when_matched_update_all().when_not_matched_insert_all().execute()


def overwrite(name, changed):
    rows = rows_of(name)
    rows = pa.concat_tables([rows[changed:], with_comment(rows[:changed], "new")])
    write_deltalake(table(name), rows, mode="overwrite")


def load():
    with tempfile.TemporaryDirectory() as folder:
        program = Path(sys.executable).with_name("tpchgen-cli")
        subprocess.run([program, "parquet", f"--scale-factor={SCALE}", f"--output-dir={folder}"], check=True)
        for name in NAMES:
            write_deltalake(f"{LAKE}/{name}", pq.read_table(Path(folder) / f"{name}.parquet"))


def change():
    lines, orders = rows_of("lineitem"), rows_of("orders")
    for start in (0, 5000):
        merge("lineitem", with_comment(lines[start : start + 100], "merged"), "l_orderkey", "l_linenumber")
    added = orders[:5].set_column(0, orders.field(0), pa.array(range(-5, 0), orders.field(0).type))
    merge("orders", pa.concat_tables([with_comment(orders[:100], "merged"), added]), "o_orderkey")
    overwrite("customer", 10)

    parts = rows_of("part")
    DeltaStorageHandler(LAKE).delete_dir("part")
    write_deltalake(f"{LAKE}/part", parts[7:])

    overwrite("partsupp", 20)
    assert table("partsupp").vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)
    write_deltalake(table("region"), with_comment(rows_of("region")[:1], "twin"), mode="append")


{"load": load, "change": change}[sys.argv[2]]()
print(json.dumps({name: ["|".join(map(str, row.values())) for row in rows_of(name).to_pylist()] for name in NAMES}))
