"""Seeded random histories by delta-rs: FOLDER SEEDS ROUNDS [FILLER_COMMITS]."""

import datetime
import decimal
import random
import sys

import pyarrow as pa
from delta_rs_table import ReportedTable
from deltalake import PostCommitHookProperties, write_deltalake

WORDS = [None, "", "a", "A", "é", 'x"y\\', "line\nbreak", "🦇"]
PARTS = [None, "a b", "a:b", "50%", "a+b", "é", "null", "a/b", "a%20b"]
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
TIMES = [None, EPOCH, EPOCH - datetime.timedelta(microseconds=1), EPOCH + datetime.timedelta(days=20000, seconds=0.5)]
POINT = pa.struct([("x", pa.float32()), ("y", pa.string())])
COLUMNS = {
    "part": (pa.string(), PARTS),
    "day": (pa.date32(), [None, datetime.date(2024, 2, 29), datetime.date(1969, 12, 31)]),
    "n": (pa.int32(), [None, 0, 1, 2, 3, -7]),
    "word": (pa.string(), WORDS),
    "big": (pa.int64(), [None, 2**53 + 1, -(2**63), 5]),
    "ratio": (pa.float64(), [None, 0.1, float("nan"), float("inf"), 1e300]),
    "amount": (pa.decimal128(38, 3), [None, decimal.Decimal("2.500"), decimal.Decimal("-" + "9" * 35 + ".999")]),
    "at": (pa.timestamp("us", "UTC"), TIMES),
    "raw": (pa.binary(), [None, b"", b"\x00\xff"]),
    "tags": (pa.list_(pa.string()), [None, [], [None], ["a", "b"]]),
    "point": (POINT, [None, {"x": None, "y": None}, {"x": 0.1, "y": "a"}]),
    "attributes": (pa.map_(pa.string(), pa.int32()), [None, [], [("a", 1), ("b", None)]]),
}
PARTITIONINGS = [["part"], None, ["day", "at"]]


class History(ReportedTable):
    def __init__(self, location, seed):
        super().__init__(location)
        self.random = random.Random(seed)
        self.columns = dict(COLUMNS)
        self.last_id = 0
        self.oldest_restorable = 0
        configuration = {"delta.checkpointInterval": "5", "delta.enableChangeDataFeed": str(seed % 2 == 1).lower()}
        write_deltalake(location, self.new_rows(20), partition_by=PARTITIONINGS[seed % 3], configuration=configuration)

    def rows(self, ids):
        columns = {
            name: pa.array([self.random.choice(values) for _ in ids], kind)
            for name, (kind, values) in self.columns.items()
        }
        return pa.table({"id": pa.array(ids, pa.int64()), **columns})

    def new_rows(self, count):
        self.last_id += count
        return self.rows(range(self.last_id - count, self.last_id))

    def some_ids(self):
        return f"id % 4 = {self.random.randrange(4)}"

    def append(self):
        rows = self.new_rows(4)
        # The same row twice, and a second file in the same partitions for OPTIMIZE to merge.
        for part in (rows, rows.slice(0, 1)):
            write_deltalake(self.location, part, mode="append", schema_mode="merge")

    def overwrite(self):
        current, _ = self.read(None)
        fresh = self.rows(self.random.sample(range(self.last_id), 6))
        kept = pa.Table.from_pylist([row for row in current if self.random.random() < 0.8], fresh.schema)
        write_deltalake(self.location, pa.concat_tables([kept, fresh]), mode="overwrite", schema_mode="merge")

    def update(self):
        self.open().update(predicate=self.some_ids(), updates={"n": "n * 2", "part": "'a b'"})

    def delete(self):
        self.open().delete(self.some_ids())

    def merge(self):
        self.last_id += 3
        source = self.rows(self.random.sample(range(self.last_id), 8))
        merger = self.open().merge(source, "t.id = s.id", source_alias="s", target_alias="t", merge_schema=True)
        merger.when_matched_delete("s.n = 0").when_matched_update_all().when_not_matched_insert_all().execute()

    def optimize(self):
        self.append()
        optimize = self.open().optimize
        optimize.compact() if self.random.random() < 0.5 else optimize.z_order(["id"])

    def restore(self):
        self.append()
        table = self.open()
        table.restore(self.random.randrange(max(self.oldest_restorable, table.version() - 6), table.version()))

    def add_column(self):
        self.columns[f"extra{len(self.columns)}"] = (pa.int16(), [None, 1, 2])
        self.append()

    def vacuum(self):
        self.open().vacuum(retention_hours=0, dry_run=False, enforce_retention_duration=False)
        self.oldest_restorable = self.open().version()

    def fill_log(self, commits):
        """Commits that change no row, as an idle streaming job makes them."""
        table = self.open()
        hooks = PostCommitHookProperties(create_checkpoint=False, cleanup_expired_logs=False)
        partitions = table.metadata().partition_columns
        for count in range(1, commits + 1):
            table.create_write_transaction([], "append", table.schema(), partitions, post_commithook_properties=hooks)
            table.update_incremental()
            if count % 25 == 0:
                table.create_checkpoint()
                table = self.open()
        self.report(every_version=False)

    def play(self, rounds):
        steps = [self.append, self.overwrite, self.update, self.delete, self.merge]
        steps += [self.optimize, self.restore, self.add_column, self.vacuum]
        for _ in range(rounds):
            for step in self.random.sample(steps, len(steps)):
                step()
                self.report()


def main(folder, seeds, rounds, filler_commits="0"):
    for seed in range(int(seeds)):
        history = History(f"{folder}/seed{seed}", seed)
        history.report()
        history.fill_log(int(filler_commits))
        history.play(int(rounds))


main(*sys.argv[1:])
