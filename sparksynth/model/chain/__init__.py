"""The chain of trees that attaches columns to a core. Constants here decide a seed's rows.

In reading order:

- `core` chooses the core, and cuts the rules down to the columns drawn so far.
- `trees` fits the tree that groups persons by those columns.
- `links` gives each attached column its tree, redraws the groups' counts, and walks the chain.
- `drawing` turns a group's counts into a level for each of its synthetic persons.
"""
