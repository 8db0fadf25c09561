"""Writes the benchmark's tables with delta-rs. In each, the last commit is the one that is measured.

Usage: make_tables.py FOLDER ROWS NAME...
"""

import json
import os
import random
import shutil
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, PostCommitHookProperties, write_deltalake
from rows import rows_of, stream, update_predicate

FILES = 20
BYTES_PER_ROW = 57.5
SMALL_COMMITS = 5_000
APPENDS = 41
FOLDER = Path(sys.argv[1])
ROWS = int(sys.argv[2])


def write(table: Path, rows: int, changed: bool = False, shuffled: bool = False) -> None:
    data = stream(0, rows, changed, shuffled)
    write_deltalake(table, data, mode="overwrite", target_file_size=int(ROWS / FILES * BYTES_PER_ROW))


def update(table: Path) -> None:
    DeltaTable(table).update(updates={"quantity": "quantity + 1"}, predicate=update_predicate(DeltaTable(table)))


def small_commits(table: Path) -> None:
    """delta-rs writes two commits, with its feed on. The others are modelled on the second, which is much quicker."""
    write_deltalake(table, rows_of(pl.Series(range(10))), configuration={"delta.enableChangeDataFeed": "true"})
    hooks = PostCommitHookProperties(create_checkpoint=False)
    write_deltalake(table, rows_of(pl.Series(range(10, 20))), mode="append", post_commithook_properties=hooks)
    log = table / "_delta_log"
    actions = [json.loads(line) for line in (log / f"{1:020}.json").read_text().splitlines()]
    add = next(action["add"] for action in actions if "add" in action)
    name, stats, rows = add["path"], json.loads(add["stats"]), pq.read_table(table / add["path"])
    for version in range(2, 10 * SMALL_COMMITS + 1):
        ids, path = range(10 * version, 10 * version + 10), table / f"{version}-{name}"
        pq.write_table(rows.set_column(0, "id", pa.array(ids)), path, store_schema=False)
        stats["minValues"]["id"], stats["maxValues"]["id"] = ids[0], ids[-1]
        add.update(path=path.name, size=path.stat().st_size, stats=json.dumps(stats, separators=(",", ":")))
        (log / f"{version:020}.json").write_text("".join(json.dumps(action) + "\n" for action in actions))
        if version % 100 == 0 and version <= SMALL_COMMITS:
            DeltaTable(table).create_checkpoint()


def appends(table: Path, first: int, keyed: Callable[[pa.Table], pa.Table] = lambda rows: rows) -> None:
    for start in range(first, first + 1_000 * APPENDS, 1_000):
        write_deltalake(table, keyed(rows_of(pl.Series(range(start, start + 1_000)))), mode="append")


def uuids(table: Path) -> None:
    """The main table with random keys, and then appends."""
    draws = random.Random(1)

    def keyed(rows: pa.Table) -> pa.Table:
        return rows.set_column(0, "id", pa.array(str(uuid.UUID(int=draws.getrandbits(128))) for _ in range(len(rows))))

    batches = (one for batch in stream(0, ROWS) for one in keyed(pa.table(batch)).to_batches())
    data = pa.RecordBatchReader.from_batches(keyed(rows_of(pl.Series([0]))).schema, batches)
    write_deltalake(table, data, target_file_size=int(ROWS / FILES * (BYTES_PER_ROW + 30)))
    appends(table, ROWS, keyed)


def small_updates(table: Path) -> None:
    write(table, 1_000)
    for commit in range(220):
        DeltaTable(table).update(updates={"quantity": "quantity + 1"}, predicate=f"id % 100 = {commit % 100}")


def one_in_fifty(table: Path) -> None:
    DeltaTable(table).update(updates={"quantity": "quantity + 1"}, predicate="id % 50 = 7")


def with_feed(table: Path) -> None:
    DeltaTable(table).alter.set_table_properties({"delta.enableChangeDataFeed": "true"})


def overwrite(table: Path) -> None:
    write(table, ROWS, changed=True)


def overwrite_in_order(table: Path, rows: int) -> None:
    """On several cores, delta-rs writes its input's batches in an order that differs from run to run."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    write(table, rows)
    write(table, rows, changed=True)
    os.sched_setaffinity(0, cores)


# Each table's name, the table that it starts as, and its commit.
RECIPES: dict[str, tuple[str | None, Callable[[Path], object]]] = {
    "base": (None, lambda table: write(table, ROWS)),
    "update": ("base", update),
    "delete": ("base", lambda table: DeltaTable(table).delete(f"id = {ROWS // FILES // 2}")),
    "overwrite": (None, lambda table: overwrite_in_order(table, ROWS)),
    "reorder": ("base", overwrite),
    "shuffle": ("base", lambda table: write(table, ROWS, changed=True, shuffled=True)),
    "append": ("base", lambda table: write_deltalake(table, stream(ROWS, ROWS // 10), mode="append")),
    "feed": ("base", with_feed),
    "feed-update": ("feed", update),
    "feed-overwrite": ("feed", overwrite),
    "large": (None, lambda table: write(table, 10 * ROWS)),
    "large-appends": ("large", lambda table: appends(table, 10 * ROWS)),
    "large-update": ("large", update),
    "large-overwrite": (None, lambda table: overwrite_in_order(table, 10 * ROWS)),
    "large-shuffle": ("large", lambda table: write(table, 10 * ROWS, changed=True, shuffled=True)),
    "uuids": (None, uuids),
    "small-commits": (None, small_commits),
    "small-updates": (None, small_updates),
    "mirror": (None, lambda table: write(table, ROWS // 2)),
    "mirror-small": (None, lambda table: write(table, ROWS // 10)),
    "mirror-update": ("mirror", one_in_fifty),
    "mirror-commits": (None, small_updates),
}


def make(name: str) -> Path:
    table, draft = FOLDER / name, FOLDER / f"{name}.draft"
    if not table.exists():
        parent, commit = RECIPES[name]
        shutil.rmtree(draft, ignore_errors=True)
        if parent:
            shutil.copytree(make(parent), draft, copy_function=os.link)
        started = time.perf_counter()
        commit(draft)
        print(f"wrote {name} in {time.perf_counter() - started:.1f} s", file=sys.stderr)
        draft.rename(table)
    return table


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    for wanted in sys.argv[3:]:
        make(wanted)
