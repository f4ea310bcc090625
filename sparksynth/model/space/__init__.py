"""The possible cells of a table, counted and sampled exactly without being listed.

Columns tied by a list of combinations form one axis. Rows of an axis that no constraint tells apart form
a class. The axes are then summed out one at a time (variable elimination), which gives the count; going
back through the same steps gives draws that never land on an impossible cell.
"""

from sparksynth.model.space.elimination import TooEntangledError
from sparksynth.model.space.possible import Space
from sparksynth.model.space.rules import Combinations, Constraint
from sparksynth.model.space.sampler import Sampler

__all__ = ["Combinations", "Constraint", "Sampler", "Space", "TooEntangledError"]
