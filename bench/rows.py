"""The benchmark's rows. Every value follows from the row's id, so any slice can be made in any order."""

from collections.abc import Iterator

import numpy as np
import polars as pl
import pyarrow as pa
from deltalake import DeltaTable

BATCH_ROWS = 131_072
STATUSES = ["new", "paid", "packed", "shipped", "returned"]
CITIES = [f"City {number}" for number in range(2_000)]


def _noise(seed: int, below: int) -> pl.Expr:
    return (pl.col("id").hash(seed) % below).cast(pl.Int64)


def _pick(seed: int, choices: list[str]) -> pl.Expr:
    return pl.lit(pl.Series(choices)).gather(_noise(seed, len(choices)))


def rows_of(ids: pl.Series, changed: bool = False) -> pa.Table:
    """With `changed`, one id in a hundred has another quantity."""
    is_changed = (pl.col("id") % 100 == 7) & changed
    frame = ids.to_frame("id").with_columns(
        customer_id=_noise(1, 1_000_000),
        quantity=(_noise(2, 50) + is_changed.cast(pl.Int64)).cast(pl.Int32),
        price=(_noise(3, 10_000_000) / 100).cast(pl.Decimal(12, 2)),
        score=_noise(4, 2**52) / 2**52,
        status=_pick(5, STATUSES),
        city=_pick(6, CITIES),
        email=pl.format("user{}.{}@example.com", _noise(7, 10**12), _noise(8, 10**9)),
        created_at=(_noise(9, 365 * 86_400 * 10**6) + 1_767_225_600 * 10**6).cast(pl.Datetime("us", "UTC")),
        is_gift=_noise(10, 10) == 0,
    )
    return frame.to_arrow(compat_level=pl.CompatLevel.oldest())


def stream(first: int, count: int, changed: bool = False, shuffled: bool = False) -> pa.RecordBatchReader:
    ids = np.arange(first, first + count)
    if shuffled:
        np.random.default_rng(1).shuffle(ids)

    def batches() -> Iterator[pa.RecordBatch]:
        for start in range(0, count, BATCH_ROWS):
            yield from rows_of(pl.Series(ids[start : start + BATCH_ROWS]), changed).to_batches()

    return pa.RecordBatchReader.from_batches(rows_of(pl.Series(ids[:1])).schema, batches())


def update_predicate(table: DeltaTable) -> str:
    """Picks one row in a hundred, in the file that holds id 0. Files' id ranges overlap, so the ids are listed."""
    files = pl.DataFrame(table.get_add_actions(flatten=True))
    ids = pl.read_parquet(table.table_uri + files.sort("min.id")["path"][0], columns=["id"])["id"]
    chosen = ids.filter(ids % 100 == 7).sort()
    stretches = chosen.to_frame().group_by((pl.col("id").diff() != 100).fill_null(True).cum_sum().alias("stretch"))
    bounds = stretches.agg(first=pl.col("id").min(), last=pl.col("id").max())
    inside = " OR ".join(f"(id >= {first} AND id <= {last})" for _, first, last in bounds.iter_rows())
    return f"id % 100 = 7 AND ({inside})"
