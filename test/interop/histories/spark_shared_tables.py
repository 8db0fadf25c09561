"""Small histories with only the types and features that the Python client of Delta Sharing reads."""

from spark_table import ReportedTable

ROWS = "SELECT id, concat('w', id) AS word, concat('p', id % 2) AS part FROM range({}, {})"
VECTORS = "'delta.enableDeletionVectors' = 'true'"


def write(spark, folder):
    ReportedTable(spark, f"{folder}/plain").run(
        f"CREATE TABLE $table USING delta PARTITIONED BY (part) AS {ROWS.format(0, 6)}",
        f"INSERT INTO $table {ROWS.format(6, 10)}",
        "OPTIMIZE $table",
        "UPDATE $table SET word = 'new' WHERE id = 3",
    )
    ReportedTable(spark, f"{folder}/vectors").run(
        f"CREATE TABLE $table USING delta TBLPROPERTIES ({VECTORS}, 'delta.enableChangeDataFeed' = 'true') "
        f"AS {ROWS.format(0, 6)}",
        "DELETE FROM $table WHERE id = 1",
        "DELETE FROM $table WHERE id = 4",
    )
    ReportedTable(spark, f"{folder}/mapped").run(
        f"CREATE TABLE $table USING delta TBLPROPERTIES ('delta.columnMapping.mode' = 'name') AS {ROWS.format(0, 3)}",
        "ALTER TABLE $table RENAME COLUMN word TO text",
    )
