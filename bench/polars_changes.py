"""What one would write instead of `delta-cdc changes`. Usage: polars_changes.py TABLE. It prints the changed rows."""

import sys

import polars as pl

old, new = (pl.scan_delta(sys.argv[1], version=version) for version in (0, 1))
differs = pl.any_horizontal(pl.col(name).ne_missing(pl.col(f"{name}_right")) for name in old.collect_schema())
old.join(new, on="id", how="full").filter(differs).collect().write_ndjson(sys.stdout.buffer)
