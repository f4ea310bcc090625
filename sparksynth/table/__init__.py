"""The contingency table on Spark: DataFrame in, DataFrame out, through the DataFrame API alone."""
