"""A table that delta-rs writes and reads back."""

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder
from reporting import Reporter


class ReportedTable:
    def __init__(self, location):
        self.location = location
        self.reporter = Reporter(location, self.read)

    def open(self, version=None):
        return DeltaTable(self.location, version=version)

    def read(self, version):
        table = self.open(version)
        rows = QueryBuilder().register("t", table).execute("SELECT * FROM t").read_all()
        return pa.table(rows).to_pylist(), table.schema().to_json()

    def report(self, every_version=True):
        self.reporter.report(self.open().version(), every_version)
