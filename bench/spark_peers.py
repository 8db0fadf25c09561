"""The usual ways to diff two snapshots on Spark. Usage: spark_peers.py URL JOBS.json; it prints the runs as JSON.

Each peer is handed the snapshots' files, so it pays for no log replay. Its time ends when its changes are stored.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from gresearch.spark.diff import Differ
from pyspark.sql import DataFrame, SparkSession

KEY = "id"
Counts = dict[str, int]
Peer = Callable[[DataFrame, DataFrame, str], Callable[[], Counts]]


def subtract(before: DataFrame, after: DataFrame, folder: str) -> Callable[[], Counts]:
    """It can't tell an update from an insert, and gives no old values, so counting them needs a join of its own."""
    read = before.sparkSession.read
    after.subtract(before).write.parquet(f"{folder}/upserts")
    upserts = read.parquet(f"{folder}/upserts")
    before.subtract(after).join(upserts, KEY, "left_anti").write.parquet(f"{folder}/deletes")

    def count() -> Counts:
        updates = before.select(KEY).join(upserts, KEY, "left_semi").count()
        deletes = read.parquet(f"{folder}/deletes").count()
        return {"insert": upserts.count() - updates, "update": updates, "delete": deletes}

    return count


def spark_extension(before: DataFrame, after: DataFrame, folder: str) -> Callable[[], Counts]:
    Differ().diff(before, after, KEY).where("diff <> 'N'").write.parquet(f"{folder}/changes")

    def count() -> Counts:
        rows = before.sparkSession.read.parquet(f"{folder}/changes").groupBy("diff").count().collect()
        found = {row["diff"]: row["count"] for row in rows}
        return {"insert": found.get("I", 0), "update": found.get("C", 0), "delete": found.get("D", 0)}

    return count


PEERS: dict[str, Peer] = {"subtract": subtract, "sparkExtension": spark_extension}


def timed(spark: SparkSession, peer: Peer, before: list[str], after: list[str], parent: Path) -> dict[str, object]:
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        started = time.perf_counter()
        count = peer(spark.read.parquet(*before), spark.read.parquet(*after), folder)
        return {"ms": (time.perf_counter() - started) * 1000, "counts": count()}


def main(url: str, jobs_path: Path) -> None:
    spark = SparkSession.builder.remote(url).getOrCreate()
    results = [
        [timed(spark, PEERS[job["peer"]], job["before"], job["after"], jobs_path.parent) for _ in range(job["runs"])]
        for job in json.loads(jobs_path.read_text())
    ]
    spark.stop()
    print(json.dumps(results))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
