"""Move every seed behind the ledger at once, to see whether a verdict rests on luck."""

import os

#: The environment variable that holds a number to add to every seed. `make seeds` sets it.
OFFSET = "LEL_SEED_OFFSET"


def shifted(seed: int) -> int:
    """Return a study's seed: this one in the book, and another under :data:`OFFSET`."""
    return seed + int(os.environ.get(OFFSET, "0"))
