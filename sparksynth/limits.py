"""Sizes past which a job is refused, so that it stops quickly instead of exhausting the driver."""

COLUMNS = 200
FIELDS = 20_000  # in a delimited file, whether selected or not
LEVELS = 250_000  # per column
ALL_LEVELS = 1_000_000
LABEL_LENGTH = 2_000
ALL_LABEL_LENGTH = 50_000_000
RECORD_LENGTH = 4_000_000  # characters in a record of delimited text
CELLS = 10**200
COUNT = 10**15  # persons in a table, and expected rows in a release
RULES = 500
RULE_LENGTH = 100_000  # characters
RULE_CELLS = 20_000_000  # combinations of the levels of the columns that one rule names
COMBINATIONS = 2_000_000  # rows in a list of permitted or observed combinations, or in a prior
POINTS = 5_000_000_000  # thrown to find the born cells of one replicate
REPLICATES = 1_000
IPF_CELLS = 20_000_000
MODEL_CELLS = 2_000_000  # of a log-linear model's table
MODEL_PARAMETERS = 4_000
DRIVER_FILE_BYTES = 500_000_000  # of a workbook, a JSON document or a public table, which the driver reads whole
PACKAGE_VALUES = 500_000_000  # rows times the columns that are read of an SPSS, Stata or SAS file
WRITTEN_VALUES = 100_000_000  # rows times columns of an SPSS or Stata file that the driver writes

FEW = 10  # a label that fewer persons hold is rare, and is never quoted in a message
