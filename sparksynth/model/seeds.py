"""From the secret seed to one generator per block of cells.

Changing anything here changes the rows that stored seeds give.
"""

import hashlib
import json
import secrets

import numpy as np
from numpy.random import Generator

from sparksynth.model.mechanism import Mechanism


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
