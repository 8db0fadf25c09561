"""A table that Spark writes, and reads back by `versionAsOf`."""

from pathlib import Path

from reporting import Reporter


class ReportedTable:
    def __init__(self, spark, location):
        self.spark = spark
        self.location = location
        self.name = f"delta.`{location}`"
        self.reporter = Reporter(location, self.read)

    @property
    def version(self):
        return max(int(path.stem) for path in Path(self.location).glob("_delta_log/" + "[0-9]" * 20 + ".json"))

    def read(self, version):
        frame = self.spark.read.format("delta").option("versionAsOf", version).load(self.location)
        return frame.collect(), frame.schema.json()

    def run(self, *statements):
        """`$table` stands for this table."""
        for statement in statements:
            self.spark.sql(statement.replace("$table", self.name))
            self.reporter.report(self.version)
