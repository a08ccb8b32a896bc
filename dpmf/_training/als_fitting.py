"""A whole fit by ALS: of events, or of the picks beside a model of ratings."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel
from dpmf._serving.baseline import Damping
from dpmf._serving.blend import Blend
from dpmf._serving.fitted import Fitted
from dpmf._serving.scorer import Scorer
from dpmf._settings.settings import Settings
from dpmf._training.als_guess import EventShape
from dpmf._training.als_search import AlsSearch
from dpmf._training.early_stopping import EarlyStopping
from dpmf._training.epochs import EpochLoop, Run
from dpmf._training.holdout import OfEvents
from dpmf._training.split import Split


class Judged(NamedTuple):
    """What the lists are judged by. `split.held_out` has only the relevant events."""

    split: Split
    ratings: FactorModel | None = None  # a model that has not seen them


@dataclass(frozen=True)
class AlsFitter:
    settings: Settings  # factors may be None too
    patience: int | None
    loop: EpochLoop
    blend: Blend | None = None  # where the search starts
    open_in_blend: Collection[str] = ()

    @property
    def has_choices(self) -> bool:
        is_open = any(self.settings[name] is None for name in ("factors", "l2", "epochs"))
        return bool(is_open or self.patience or self.open_in_blend)

    def fit(self, events: Interactions, validation: Interactions | None = None) -> Fitted:
        if events.weights is not None and events.weights.max() <= 0:
            raise ValueError("no weight is above 0, so there is nothing to recommend from")
        split = None if validation is None else Split(events, validation)
        if split is None and self.has_choices:
            split = Split.drawn_for_lists(events, self.settings.seed)
        if split and split.held_out.weights is not None:
            split = split.judged_by(split.held_out[split.held_out.weights > 0])
        return self.fit_judged(events, split and Judged(split))

    def fit_judged(self, events: Interactions, judged: Judged | None) -> Fitted:
        shape = EventShape.of(events)
        if judged is None:
            settings = shape.settings_at(shape.start(self.settings), self.settings)
            return self._fitted(events, settings, self.loop.run_once(events, settings), None)
        fitter, settings, run, report = self._search(shape, judged)
        return fitter._fitted(events, settings, run or self.loop.run_once(events, settings), report)

    def _search(
        self, shape: EventShape, judged: Judged
    ) -> tuple[AlsFitter, Settings, Run | None, dict[str, Any]]:
        """The run is the model where the caller gave a validation set, and else there is none."""
        split, asked = judged.split, self.settings
        holdout = OfEvents(split.training(), split.held_out, asked.loss, self.loop.threads)
        if split.is_validation:
            holdout.require_known_pair()
        stopping = None
        if self.patience or split.is_validation:
            stopping = EarlyStopping(holdout, patience=self.patience, keeps_best=True)
        start = shape.settings_at(shape.start(asked), asked)
        ratings = judged.ratings and holdout.rows_of(judged.ratings)
        with self.loop.lay_out(split.interactions, start, split.left_out) as dataset:
            blend = self.blend or Blend()
            search = AlsSearch(
                asked, shape, dataset, holdout, self.loop, stopping, blend, self.open_in_blend, ratings
            )
            report = holdout.report(search.run())
        run = search.best.run if split.is_validation else None
        return replace(self, blend=self.blend and search.blend), search.best.settings, run, report

    def _fitted(
        self, events: Interactions, settings: Settings, run: Run, report: dict[str, Any] | None
    ) -> Fitted:
        assert run.factors is not None
        scorer = Scorer.of(run.factors, events, Damping())
        return Fitted(events, scorer, settings, run.history, report, len(events), blend=self.blend)
