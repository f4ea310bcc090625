"""From the secret seed to one generator per block of cells.

Changing anything here changes the rows that stored seeds give.
"""

import hashlib
import json
import re
import secrets
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from sparksynth.model.mechanism import Mechanism

NEWEST_EDITION = 2
_WITH_EDITION = re.compile(r"(.+):edition=([1-9][0-9]{0,8})", re.DOTALL)


@dataclass(frozen=True)
class Seed:
    """A secret, and the edition by which it draws an extract."""

    secret: str = field(repr=False)
    edition: int

    @classmethod
    def read(cls, text: str) -> "Seed":
        """A text that names no edition is of the first, which had no such mark."""
        marked = _WITH_EDITION.fullmatch(text)
        return cls(marked[1], int(marked[2])) if marked else cls(text, 1)

    @property
    def text(self) -> str:
        """One word, so that the edition goes wherever the secret is copied."""
        return self.secret if self.edition == 1 else f"{self.secret}:edition={self.edition}"


def new_seed() -> str:
    """128 bits from the operating system."""
    return secrets.token_hex(16)


def digest(value: object) -> bytes:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).digest()


def derive_key(seed: str, fingerprint: str, mechanism: Mechanism) -> bytes:
    """The key that executors get in place of the seed. Another table or mechanism gets independent noise."""
    described = mechanism.describe()
    described.pop("tuned", None)
    # A tuned value's last digits depend on the machine's arithmetic.
    described |= {name: f"{described[name]:.8g}" for name in ("sigma", "alpha")}
    return digest([seed, fingerprint, described])


def generator(key: bytes, replicate: int, purpose: str, block: int) -> Generator:
    """The generator of one block, independent of that of any other block, purpose or replicate."""
    entropy = digest([key.hex(), int(replicate), purpose, int(block)])
    return Generator(np.random.PCG64(int.from_bytes(entropy, "big")))
