"""Tables by Spark with Delta, all in one session because Spark is slow to start: FOLDER SEEDS ROUNDS [rare]."""

import os
import sys

import pyspark
import spark_odd_tables
import spark_shared_tables
from pyspark.sql import SparkSession
from spark_random import History

# Spark's own come first, since Delta's bring an older Jackson.
JARS = [os.path.join(os.path.dirname(pyspark.__file__), "jars", "*"), *os.environ["SPARK_EXTRA_JARS"].split(",")]
SETTINGS = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.driver.extraClassPath": os.pathsep.join(JARS),
    "spark.sql.session.timeZone": "UTC",
    "spark.databricks.delta.retentionDurationCheck.enabled": "false",
    # The rest only make tiny jobs quick.
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": "1",
    "spark.databricks.delta.snapshotPartitions": "1",
}


def main(folder, seeds, rounds, rare=None):
    spark = SparkSession.builder.master("local[1]").config(map=SETTINGS).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    spark_odd_tables.old_formats(spark, folder)
    spark_shared_tables.write(spark, folder)
    for seed in range(int(seeds)):
        History(spark, f"{folder}/seed{seed}", seed).play(int(rounds), bool(rare))
    if rare:
        spark_odd_tables.rare_commands(spark, folder)
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
