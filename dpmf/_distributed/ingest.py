"""From a Dask frame to blocks on the workers. The client gets only the ids and some counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dpmf._data.feedback import Feedback
from dpmf._data.frame_columns import frame_schema
from dpmf._data.ids import UNKNOWN, IdIndex
from dpmf._data.interactions import Interactions
from dpmf._data.schema import NumberRole
from dpmf._data.timeline import show_positions
from dpmf._data.training_rows import Check
from dpmf._distributed import frames
from dpmf._distributed.blocks import Blocks, cut
from dpmf._distributed.cluster import Cluster
from dpmf._distributed.interactions import DistributedInteractions
from dpmf._distributed.shuffle import Numbering, shuffled
from dpmf._messages import Message
from dpmf._reading import partitions
from dpmf._reading.histories import Recipe, Selection, history_clock, load_history
from dpmf._reading.partitions import ROLES, Census, whole_column
from dpmf._reading.time_parts import Parts
from dpmf._reading.timelines import as_positions, steps_in


@dataclass
class CodedFrame:
    """A frame that has been read once. It can be shuffled once, which frees its partitions."""

    cluster: Cluster
    chosen: Selection
    parts: Parts
    census: Census

    @classmethod
    def of(cls, cluster: Cluster, frame: Any, chosen: Selection, needed_ids: int = len(ROLES)) -> CodedFrame:
        """Rows that lack one of the first `needed_ids` are left out. Any other missing id is an error."""
        schema, numbers, role, times = chosen
        sources = [schema.user, schema.item, *(own for own in (numbers, times) if own is not None)]
        frame = frames.only_columns(frame, [own for own in sources if isinstance(own, int)])
        if ys := [own for own in sources if not isinstance(own, int)]:
            options = {"enforce_metadata": False, "transform_divisions": False, "align_dataframes": False}
            frame = frame.map_partitions(partitions.beside, *ys, meta=frames.header_of(frame), **options)
        layout = None if numbers is None else role, times is not None, needed_ids
        coded = [
            frames.later(partitions.code_partition, part, *layout) for part in frames.partitions_of(frame)
        ]
        whole = frames.merged_in_a_tree(partitions.merge_censuses, [part.census for part in coded])
        *futures, merged = frames.computed(cluster, [*coded, whole])
        (census,) = cluster.gather([merged])
        lengths = [report.length for report in census.reports]
        result = cls(cluster, chosen, Parts(futures, lengths, cluster.submit_all, cluster.gather), census)
        result._raise_first([report.error for report in census.reports])
        result._require_one_kind(role)
        return result

    @property
    def times(self) -> Parts | None:
        return None if self.chosen.times is None else self.parts

    def require(self, check: Check) -> None:
        """The client's figures tell whether there is a bad number, and only then the workers look for it."""
        histogram = self.census.histogram
        try:
            check(histogram.as_numbers().values if histogram else None)
        except ValueError:
            tasks = self.cluster.submit_all(
                partitions.find_error, [(part, check) for part in self.parts.parts]
            )
            self._raise_first(self.cluster.gather(tasks))
            raise

    def as_interactions(self, recipe: Recipe) -> DistributedInteractions:
        distinct = self.census.ids
        (users, user_rows), (items, item_rows) = (
            IdIndex.of(whole_column(ids, role), role) for ids, role in zip(distinct, ROLES, strict=True)
        )
        numberings = [Numbering(distinct[0], user_rows), Numbering(distinct[1], item_rows)]
        counts = np.bincount(user_rows, self.census.user_counts).astype(np.int64)
        kind, clock = recipe
        has_numbers = kind != "events" and self.chosen.numbers is not None
        blocks = shuffled(self.cluster, self.parts, numberings, cut(counts), len(items), recipe, has_numbers)
        if clock is not None and not clock.are_dates and show_positions(blocks.map(steps_in)):
            blocks = replace(blocks, futures=blocks.submit(as_positions))
        return DistributedInteractions(
            users, items, blocks, kind != "ratings", kind == "amounts", has_times=clock is not None
        )

    def as_known(self, known: tuple[IdIndex, IdIndex], recipe: Recipe, bounds: Any = None) -> Blocks:
        counts = np.zeros(len(known[0]), np.int64)
        if self.census.ids:
            # The items are looked up too, so that an id in the wrong form is refused here and not in a task.
            users, _ = (
                index.rows(whole_column(ids, index.role))
                for index, ids in zip(known, self.census.ids, strict=True)
            )
            np.add.at(counts, users[users != UNKNOWN], np.asarray(self.census.user_counts)[users != UNKNOWN])
        numberings = [Numbering(index.labels) for index in known]
        has_numbers, bounds = self.chosen.numbers is not None, cut(counts) if bounds is None else bounds
        return shuffled(self.cluster, self.parts, numberings, bounds, len(known[1]), recipe, has_numbers)

    def _raise_first(self, errors: list[Exception | None]) -> None:
        for number, (error, report) in enumerate(zip(errors, self.census.reports, strict=True)):
            if error is not None:
                aside = " (not counting its rows without a user)" if report.guests else ""
                raise type(error)(Message(f"partition {number}{aside}: ", Message.of(error))) from None

    def _require_one_kind(self, role: NumberRole) -> None:
        """Each partition by itself may hold words or numbers, but a column may not hold both."""
        reports = reversed(list(enumerate(self.census.reports)))
        first_with = {report.has_verdicts: number for number, report in reports if report.length}
        if len(first_with) > 1:
            raise ValueError(
                f"the {role} are yes and no in partition {first_with[True]}, but numbers in partition "
                f"{first_with[False]}: write all of them in one way"
            )


def blocks_of_pairs(
    cluster: Cluster, frame: Any, known_ids: tuple[IdIndex, IdIndex], bounds: Any = None
) -> Blocks:
    """The frame's distinct pairs as events, in blocks that cover all known users. Other ids are dropped."""
    frame = frames.with_ids_in_columns(frame, partial(frames.has_repeats_in_index, cluster, frame))
    chosen = Selection(frame_schema(frames.header_of(frame), ids_only=True))
    return CodedFrame.of(cluster, frame, chosen).as_known(known_ids, Recipe("events"), bounds)


def blocks_of_history(cluster: Cluster, frame: Any, emptied: Interactions, feedback: Feedback) -> Blocks:
    """What `read_history` makes of the same rows, in blocks that cover all known users."""
    frame = frames.with_ids_in_columns(frame, partial(frames.has_repeats_in_index, cluster, frame))
    sample = frames.sampler(cluster, frame, drops_guests=True)
    find_schema = partial(frame_schema, frames.header_of(frame), sample=sample)
    coded, chosen, kind = load_history(find_schema, partial(CodedFrame.of, cluster, frame), emptied, feedback)
    clock = history_clock(coded.times, chosen.schema, emptied, feedback)
    return coded.as_known(emptied.ids, Recipe(kind, clock))
