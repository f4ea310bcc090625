"""The chain that attaches columns to a core. Constants here decide a seed's rows.

In reading order:

- `core` chooses the core, and cuts the rules down to the columns drawn so far. `editions` lists the editions.
- `planning` makes the `plan` from a sample. `order` and `turns` say when each variable is drawn, and `fitting`
  gives it its `scores/` and its tree (`grouping/`), in one of the `links`.
- `tallies` counts all the real persons by that plan.
- `attacher` adds the noise, with `redrawing`, and makes an `attempt` at each block of synthetic rows.
- `levels` turns a group's counts into a level for each of its synthetic persons, by the steps in `drawing`.
"""
