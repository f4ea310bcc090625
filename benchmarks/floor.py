"""The benchmark's floor: a default Spark job that reads every row of INPUT and writes it to OUTPUT as Parquet."""

import sys

from pyspark.sql import SparkSession

if __name__ == "__main__":
    source, target = sys.argv[1:]
    spark = SparkSession.builder.getOrCreate()
    rows = spark.read.csv(source, header=True) if source.endswith(".csv") else spark.read.parquet(source)
    rows.write.mode("overwrite").parquet(target)
    spark.stop()
