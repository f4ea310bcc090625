"""The chain of trees that attaches columns to a core. Constants here decide a seed's rows.

In reading order:

- `core` chooses the core, and cuts the rules down to the columns drawn so far.
- `trees` has the tree that groups persons by those columns, and `editions` says which forest fits it.
- `forest` is today's: `pools` joins the levels that few hold, `features` orders them, and `growing` splits.
- `links` gives each attached column its tree. The engine then counts the real persons by group and level.
- `attacher` redraws those counts, and fills in the synthetic rows one column after another.
- `drawing` turns a group's counts into a level for each of its synthetic persons.
"""
