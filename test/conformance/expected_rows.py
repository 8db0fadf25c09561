"""Prints the named tables' expected snapshots, read by pyarrow, as one JSON object: CORPUS NAME..."""

import json
import sys
from pathlib import Path

from json_values import json_rows
from pyarrow import parquet


def last_schema(table):
    commits = sorted(table.glob("_delta_log/" + "[0-9]" * 20 + ".json"))
    actions = [json.loads(line) for commit in commits for line in commit.read_text().splitlines() if line.strip()]
    return [action["metaData"]["schemaString"] for action in actions if action.get("metaData")][-1]


corpus = Path(sys.argv[1])
snapshots = {}
for entry in json.loads((corpus / "manifest.json").read_text()):
    if entry["name"] in sys.argv[2:]:
        rows = parquet.ParquetFile(corpus / entry["expected"]["path"], coerce_int96_timestamp_unit="us").read()
        snapshots[entry["name"]] = json_rows(rows.to_pylist(), last_schema(corpus / "tables" / entry["name"]))
print(json.dumps(snapshots))
