"""What one would write instead of `delta-cdc diff`. Usage: polars_diff.py read|scan LEFT RIGHT OUTPUT.

With `read`, Polars loads both files and joins them. With `scan`, it runs the same query on its streaming engine.
"""

import sys

import polars as pl

how, *inputs, output = sys.argv[1:]
left, right = (getattr(pl, f"{how}_{path.rsplit('.', 1)[1].replace('jsonl', 'ndjson')}")(path) for path in inputs)
differs = pl.any_horizontal(pl.col(name).ne_missing(pl.col(f"{name}_right")) for name in left.collect_schema())
changes = left.join(right, on="id", how="full").filter(differs)
(changes.collect(engine="streaming") if how == "scan" else changes).write_ndjson(output)
