"""Learning the chain by which an extract's columns are attached, as its edition does."""

from sparksynth.extract.attaching.chain import Chain
from sparksynth.extract.attaching.edition1 import fit_trees
from sparksynth.extract.attaching.edition2 import fit_planned
from sparksynth.extract.extract import Extract

_BY_EDITION = {1: fit_trees, 2: fit_planned}


def fit_chain(extract: Extract) -> Chain:
    return _BY_EDITION[extract.edition.number](extract)
