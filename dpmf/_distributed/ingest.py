"""From a Dask frame to blocks on the workers. The client gets only the ids and some counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import Future

from dpmf._data.frame_columns import frame_schema
from dpmf._data.ids import UNKNOWN, IdIndex
from dpmf._data.interactions import Kind
from dpmf._data.schema import NumberRole, Schema
from dpmf._data.training_rows import Check
from dpmf._distributed import frames
from dpmf._distributed.blocks import Blocks, cut
from dpmf._distributed.cluster import Cluster
from dpmf._distributed.interactions import DistributedInteractions
from dpmf._distributed.partitions import (
    ROLES,
    Census,
    beside,
    census_of,
    code_partition,
    find_error,
    merge_censuses,
    whole_column,
)
from dpmf._distributed.shuffle import Numbering, shuffled
from dpmf._messages import Message


@dataclass
class CodedFrame:
    """A frame that has been read once. It can be shuffled once, which frees its partitions."""

    cluster: Cluster
    partitions: list[Future[Any]]
    census: Census

    @classmethod
    def of(
        cls,
        cluster: Cluster,
        frame: Any,
        schema: Schema,
        numbers: Any = None,
        role: NumberRole = "ratings",
        *,
        drops_guests: bool,
    ) -> CodedFrame:
        """`numbers` is the position of a column, or y."""
        own = [numbers] if isinstance(numbers, int) else []
        frame = frames.only_columns(frame, [schema.user, schema.item, *own])
        drops_guests = drops_guests and schema.has_named_user
        if numbers is not None and not own:
            options = {"enforce_metadata": False, "transform_divisions": False, "align_dataframes": False}
            frame = frame.map_partitions(beside, numbers, meta=frames.header_of(frame), **options)
        coded = [
            frames.later(code_partition, part, role, drops_guests) for part in frames.partitions_of(frame)
        ]
        whole = frames.merged_in_a_tree(merge_censuses, [frames.later(census_of, part) for part in coded])
        *partitions, census = frames.computed(cluster, [*coded, whole])
        result = cls(cluster, partitions, cluster.gather([census])[0])
        result._raise_first([report.error for report in result.census.reports])
        result._require_one_kind(role)
        return result

    def require(self, check: Check) -> None:
        """The client's figures tell whether there is a bad number, and only then the workers look for it."""
        histogram = self.census.histogram
        try:
            check(histogram.as_numbers().values if histogram else None)
        except ValueError:
            tasks = [self.cluster.submit(find_error, partition, check) for partition in self.partitions]
            self._raise_first(self.cluster.gather(tasks))
            raise

    def as_interactions(self, kind: Kind) -> DistributedInteractions:
        distinct = self.census.ids
        (users, user_rows), (items, item_rows) = (
            IdIndex.of(whole_column(ids, role), role) for ids, role in zip(distinct, ROLES, strict=True)
        )
        numberings = [Numbering(distinct[0], user_rows), Numbering(distinct[1], item_rows)]
        counts = np.bincount(user_rows, self.census.user_counts).astype(np.int64)
        blocks = self._shuffled(numberings, cut(counts), len(items), kind)
        return DistributedInteractions(users, items, blocks, kind != "ratings", kind == "amounts")

    def as_known_pairs(self, known: tuple[IdIndex, IdIndex]) -> Blocks:
        counts = np.zeros(len(known[0]), np.int64)
        if self.census.ids:
            # The items are looked up too, so that an id in the wrong form is refused here and not in a task.
            users, _ = (
                index.rows(whole_column(ids, index.role))
                for index, ids in zip(known, self.census.ids, strict=True)
            )
            np.add.at(counts, users[users != UNKNOWN], np.asarray(self.census.user_counts)[users != UNKNOWN])
        return self._shuffled(
            [Numbering(index.labels) for index in known], cut(counts), len(known[1]), "events"
        )

    def _shuffled(self, numberings: list[Numbering], bounds: Any, items: int, kind: Kind) -> Blocks:
        partitions, self.partitions = self.partitions, []
        lengths = [report.length for report in self.census.reports]
        return shuffled(self.cluster, partitions, lengths, numberings, bounds, items, kind)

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


def blocks_of_pairs(cluster: Cluster, frame: Any, known_ids: tuple[IdIndex, IdIndex]) -> Blocks:
    """The frame's distinct pairs as events, in blocks that cover all known users. Other ids are dropped."""
    dask_frame = frames.with_ids_in_columns(frame, lambda: frames.has_repeats_in_index(cluster, frame))
    schema = frame_schema(frames.header_of(dask_frame), ids_only=True)
    return CodedFrame.of(cluster, dask_frame, schema, drops_guests=True).as_known_pairs(known_ids)
