"""What the compiled sources can do beyond the protocol, and a pool in place of any other."""

from collections.abc import Iterator
from typing import TypeGuard

import numpy as np

from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.laws import Laws
from vrpsd_gym.batch.worlds import GUEST, Worlds
from vrpsd_gym.sources.families import Families
from vrpsd_gym.sources.pool import Lineup, Pool, laws_in, pack


def is_compiled(source: object) -> TypeGuard[Families | Pool]:
    """Such a source keeps nothing by row, so batches and threads can share it."""
    return type(source) in (Families, Pool, Lineup)


def laws_of(worlds: Worlds, rows: Array) -> Iterator[Laws]:
    """Of those of ``rows`` that the envs' own source filled, and of those that a guest did."""
    parts = [(worlds.source, rows)]
    if worlds.guest is not None:
        is_guest = worlds.world.problems["source"][rows] == GUEST
        parts = [(worlds.source, rows[~is_guest]), (worlds.guest, rows[is_guest])]
    for source, own in parts:
        if len(own) and is_compiled(source):
            yield source._laws(worlds, own)
        elif len(own):
            packed = pack([worlds.instance(row) for row in own.tolist()])[0]
            yield laws_in(packed, np.arange(len(own), dtype=np.int32), worlds, own)


def detached(worlds: Worlds, rows: Array, offsets: Array) -> Worlds:
    """`Worlds.taken`, with nothing in common that either could change."""
    twin = worlds.taken(rows, offsets)
    if not is_compiled(worlds.source):
        distinct, numbers = np.unique(rows, return_inverse=True)
        pool = Pool([worlds.instance(row) for row in distinct.tolist()])
        pool.bounds = worlds.source.bounds._replace(most_day_types=pool.bounds.most_day_types)
        twin.adopt(pool, pool.packed.problems[numbers])
    return twin
