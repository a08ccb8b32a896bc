"""What training asks of interactions, answered by tasks on their blocks."""

from __future__ import annotations

from dataclasses import dataclass

from dpmf._data.ids import IdIndex
from dpmf._distributed.blocks import Blocks


@dataclass(frozen=True)
class SpreadInteractions:
    user_ids: IdIndex
    item_ids: IdIndex
    blocks: Blocks
    are_events: bool
    are_amounts: bool = False
