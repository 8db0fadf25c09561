"""Runs the diffs listed in a JSON file through spark-extension, and writes each one's columns and rows to another."""

import datetime
import decimal
import json
import math
import os
import sys

from gresearch.spark.diff import DiffComparators, Differ, DiffMode, DiffOptions
from pyspark.sql import Row, SparkSession

MODES = {
    "column-by-column": DiffMode.ColumnByColumn,
    "side-by-side": DiffMode.SideBySide,
    "left-only": DiffMode.LeftSide,
    "right-only": DiffMode.RightSide,
}


def plain(value):
    if isinstance(value, Row):
        return {name: plain(item) for name, item in value.asDict().items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    if isinstance(value, datetime.datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return str(value) if isinstance(value, (decimal.Decimal, datetime.date)) else value


def comparator_of(ours):
    if ours["kind"] == "string":
        return DiffComparators.string(whitespace_agnostic=True)
    if ours["kind"] == "time":
        theirs = DiffComparators.duration(f"PT{ours['secondsBefore']}S")
    elif "absolute" in ours:
        theirs = DiffComparators.epsilon(float(ours["absolute"])).as_absolute()
    else:
        theirs = DiffComparators.epsilon(float(ours["relative"])).as_relative()
    return theirs.as_inclusive() if ours.get("inclusive", True) else theirs.as_exclusive()


def options_of(ours):
    labels = ours.get("labels", {})
    theirs = (
        DiffOptions()
        .with_diff_mode(MODES[ours.get("layout", "column-by-column")])
        .with_sparse_mode(ours.get("sparse", False))
        .with_diff_column(ours.get("diffColumn", "diff"))
        .with_left_column_prefix(ours.get("leftPrefix", "left"))
        .with_right_column_prefix(ours.get("rightPrefix", "right"))
        .with_nochange_diff_value(labels.get("unchanged", "N"))
        .with_change_diff_value(labels.get("change", "C"))
        .with_delete_diff_value(labels.get("delete", "D"))
        .with_insert_diff_value(labels.get("insert", "I"))
    )
    for column, comparator in ours.get("comparators", {}).get("byColumn", {}).items():
        theirs = theirs.with_column_name_comparator(comparator_of(comparator), column)
    return theirs.with_change_column(ours["changeColumn"]) if "changeColumn" in ours else theirs


def main(cases_path, results_path):
    jars = [jar for jar in os.environ["SPARK_EXTRA_JARS"].split(",") if "spark-extension" in jar]
    spark = (
        SparkSession.builder.master("local[1]")
        .config("spark.driver.extraClassPath", os.pathsep.join(jars))
        .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1")
        .config("spark.ui.enabled", "false")
        .config("spark.sql.shuffle.partitions", "1")
        .config("spark.sql.adaptive.enabled", "false")
        .config("spark.sql.codegen.wholeStage", "false")
        .getOrCreate()
    )
    with open(cases_path) as file:
        cases = json.load(file)
    frames = {path: spark.read.parquet(path) for path in {path for case in cases for path in case["sides"]}}
    results = []
    for case in cases:
        options = case["options"]
        left, right = (frames[path] for path in case["sides"])
        frame = Differ(options_of(options)).diff(left, right, options.get("keys", []), options.get("ignore", []))
        results.append({"columns": frame.columns, "rows": [plain(row) for row in frame.collect()]})
    spark.stop()
    with open(results_path, "w") as file:
        json.dump(results, file)


main(*sys.argv[1:])
