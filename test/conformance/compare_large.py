"""Compares a flat snapshot with a file of events, column by column, and prints the outcome: PARQUET NDJSON."""

import json
import sys

import pyarrow as pa
import pyarrow.json
from pyarrow import parquet


def in_order(table):
    return table.sort_by([(name, "ascending") for name in table.column_names])


expected = parquet.ParquetFile(sys.argv[1]).read()
events = pyarrow.json.read_json(sys.argv[2])
# The cast refuses other column names, and any decimal text that it would have to round.
ours = pa.Table.from_struct_array(events["after"]).cast(expected.schema)
print(json.dumps({"rows": ours.num_rows, "equal": in_order(ours).equals(in_order(expected))}))
