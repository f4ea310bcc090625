"""Regressions, which keep the many small effects that a tree with groups of some size must drop.

In reading order:

- `terms` gives each variable its regressors, and the outcomes that are regressed when it is drawn.
- `regression` fits those outcomes on earlier `regressors`. Its fitted values are a tree's scores.
- `steering` deals what a group drew among its persons, so that the synthetic regression is the real one.
- `sorting` says who lies low in a band and who high.

Terms and coefficients are whole numbers, so that a score is the same on any processor.
"""
