"""SPSS, Stata and SAS files and workbooks, which the driver reads."""
