"""A whole fit by ALS: of events, or of the picks beside a model of ratings."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel
from dpmf._serving.baseline import Damping
from dpmf._serving.blend import Blend
from dpmf._serving.fitted import Fitted
from dpmf._serving.scorer import Scorer
from dpmf._settings.settings import Settings
from dpmf._settings.warning import warn
from dpmf._training.als_guess import EventShape
from dpmf._training.als_search import AlsSearch
from dpmf._training.als_trials import AlsTrials, Judged
from dpmf._training.epochs import EpochLoop
from dpmf._training.finishing import finished
from dpmf._training.picks import lay_out_picks
from dpmf._training.sampling import sample_of
from dpmf._training.split import Split

_LEAST_SCORE = 1e-4  # where an event aims at 1
_LARGEST_WEIGHT = 1e18  # the native library's limit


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

    def fit(self, events: TrainingData, validation: Interactions | None = None) -> Fitted:
        if not events.are_amounts and events.largest_weight > _LARGEST_WEIGHT:
            raise ValueError(f"a weight is beyond ±{_LARGEST_WEIGHT:g}: divide them all by one number")
        return finished(*self.train(events, self._judged(events, validation)))

    def _judged(self, events: TrainingData, validation: Interactions | None) -> Judged | None:
        split = None if validation is None else Split(events, validation)
        if split is None and self.has_choices:
            split = Split.drawn_for_lists(events, self.settings.seed)
        split = split and split.judged_by(split.held_out.without_dislikes())
        return split and Judged(split)

    def train(self, interactions: TrainingData, judged: Judged | None) -> tuple[Fitted, TrainingData]:
        """A model that is yet to be `finished`, and its events. With a `like` in the blend, from ratings."""
        blend = self.blend or Blend()
        shape = _shape_of(interactions, blend)
        if judged is None:
            settings, run, report = shape.settings_at(shape.start(self.settings), self.settings), None, None
        else:
            trials = AlsTrials(judged, self.settings, blend, shape, self.patience, self.loop)
            search = AlsSearch(trials, blend, self.open_in_blend, self._trials_on_sample(judged, blend))
            report = trials.holdout.report(search.run())
            settings, run, blend = search.best.settings, search.best.run, search.blend
            del trials, search  # and with them the Dataset, before the next is made
        if run is None:
            with lay_out_picks(self.loop, interactions, blend, settings) as dataset:
                run = self.loop.run(dataset, settings)
        events = blend.picks_of(interactions)
        assert run.factors is not None
        if self.settings["l2"] is not None:
            _warn_if_vanished(run.factors)
        scorer = Scorer.of(run.factors, events, Damping())
        fitted = Fitted(events.kept_in_model(), scorer, settings, run.history, report, len(events))
        return replace(fitted, blend=self.blend and blend), events

    def _trials_on_sample(self, judged: Judged, blend: Blend) -> AlsTrials | None:
        """With a given l2 there is nothing that a sample could choose."""
        sample = sample_of(judged, self.settings.seed) if self.settings["l2"] is None else None
        if sample is None:
            return None
        shape = _shape_of(sample.split.interactions, blend)
        return AlsTrials(sample, self.settings, blend, shape, self.patience, self.loop)


def _shape_of(interactions: TrainingData, blend: Blend) -> EventShape:
    return EventShape.of(replace(blend, rarity=0.0).picks_of(interactions))


def _warn_if_vanished(model: FactorModel) -> None:
    largest_p, largest_q = (max(float(rows.max()), -float(rows.min())) for rows in (model.P, model.Q))
    if largest_p * largest_q < _LEAST_SCORE:
        warn(
            "this l2 has shrunk every factor to almost nothing: ALS counts it once for each event, so it is "
            "usually under 0.1; lower it, or leave it out"
        )
