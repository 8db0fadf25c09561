"""Runs the diffs listed in a JSON file through spark-extension, and writes each one's columns and rows to another.

It calls the jar. The Python package has a diff of its own, whose string and duration comparators only test equality.
"""

import datetime
import decimal
import json
import math
import os
import sys

from pyspark.sql import DataFrame, Row, SparkSession

MODES = {
    "column-by-column": "ColumnByColumn",
    "side-by-side": "SideBySide",
    "left-only": "LeftSide",
    "right-only": "RightSide",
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


def comparator_of(jvm, ours):
    comparators = jvm.uk.co.gresearch.spark.diff.DiffComparators
    if ours["kind"] == "string":
        return comparators.string(True)
    if ours["kind"] == "time":
        theirs = comparators.duration(jvm.java.time.Duration.ofSeconds(ours["secondsBefore"]))
    elif "absolute" in ours:
        theirs = comparators.epsilon(float(ours["absolute"])).asAbsolute()
    else:
        theirs = comparators.epsilon(float(ours["relative"])).asRelative()
    return theirs.asInclusive() if ours.get("inclusive", True) else theirs.asExclusive()


def differ_of(jvm, ours):
    package = jvm.uk.co.gresearch.spark.diff
    labels = ours.get("labels", {})
    theirs = (
        package.DiffOptions.default()
        .withDiffMode(package.DiffMode.withName(MODES[ours.get("layout", "column-by-column")]))
        .withSparseMode(ours.get("sparse", False))
        .withDiffColumn(ours.get("diffColumn", "diff"))
        .withLeftColumnPrefix(ours.get("leftPrefix", "left"))
        .withRightColumnPrefix(ours.get("rightPrefix", "right"))
        .withNochangeDiffValue(labels.get("unchanged", "N"))
        .withChangeDiffValue(labels.get("change", "C"))
        .withDeleteDiffValue(labels.get("delete", "D"))
        .withInsertDiffValue(labels.get("insert", "I"))
    )
    for column, comparator in ours.get("comparators", {}).get("byColumn", {}).items():
        theirs = theirs.withComparator(comparator_of(jvm, comparator), column, jvm.PythonUtils.toSeq([]))
    return package.Differ(theirs.withChangeColumn(ours["changeColumn"]) if "changeColumn" in ours else theirs)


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
        left, right = (frames[path]._jdf for path in case["sides"])
        differ = differ_of(spark._jvm, options)
        frame = DataFrame(differ.diff(left, right, options.get("keys", []), options.get("ignore", [])), spark)
        results.append({"columns": frame.columns, "rows": [plain(row) for row in frame.collect()]})
    spark.stop()
    with open(results_path, "w") as file:
        json.dump(results, file)


main(*sys.argv[1:])
