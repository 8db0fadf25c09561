"""Writes values that are hard to give bounds for with delta-rs, one row to a file: FOLDER.

FOLDER/commits has its statistics in commits, and FOLDER/parsed only as the structs of a checkpoint.
"""

import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
from deltalake import DeltaTable, write_deltalake

TIMES = [datetime(1900, 1, 1), datetime(2026, 3, 1, 9, 0, 0, 999_999), datetime(9999, 12, 31, 23, 59, 59, 999_999)]
ROWS = pa.table(
    {
        "long": pa.array([-(2**63), 2**53 + 1, 2**63 - 1]),
        "whole": pa.array([Decimal(-7), Decimal(10**18 + 1), Decimal(10**37 + 1)], pa.decimal128(38, 0)),
        "fraction": pa.array([Decimal("-0.07"), Decimal("1.00000000000000001"), Decimal(10**9)], pa.decimal128(28, 18)),
        "text": ["a" * 63 + "é" * 9, "b" * 200, "\U0010ffff" * 40],
        "a/b~c": [1, 2, 3],
        "date": [date(1, 1, 1), date(2026, 3, 1), date(9999, 12, 31)],
        "instant": pa.array([time.replace(tzinfo=UTC) for time in TIMES], pa.timestamp("us", "UTC")),
        "clock": pa.array(TIMES, pa.timestamp("us")),
    }
)
PARSED = {"delta.checkpoint.writeStatsAsStruct": "true", "delta.checkpoint.writeStatsAsJson": "false"}

for name, configuration in (("commits", {}), ("parsed", PARSED)):
    table = Path(sys.argv[1]) / name
    for index in range(len(ROWS)):
        write_deltalake(table, ROWS.slice(index, 1), mode="append", configuration=configuration if index == 0 else None)
DeltaTable(Path(sys.argv[1]) / "parsed").create_checkpoint()
