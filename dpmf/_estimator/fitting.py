"""A whole fit: hold ratings out, choose what the caller left open, and train."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

from dpmf._estimator.baseline import Baseline, Damping
from dpmf._estimator.first_guess import cautious_guess
from dpmf._estimator.fitted import Fitted
from dpmf._estimator.holdout import HoldOut
from dpmf._estimator.ids import IdIndex
from dpmf._estimator.inputs import Table
from dpmf._estimator.losses import Loss
from dpmf._estimator.ratings import Ratings
from dpmf._estimator.scorer import UNBOUNDED, Scorer
from dpmf._estimator.search import Search
from dpmf._estimator.settings import Settings
from dpmf._estimator.trainer import Trainer


def numbered(
    table: Table, loss: Loss, known: tuple[IdIndex, IdIndex] | None = None
) -> tuple[IdIndex, IdIndex, Ratings]:
    """The table by row number. Ids that are not among the known ones get the rows after them."""
    loss.check(table.values)
    users, user_rows = known[0].extended(table.users) if known else IdIndex.of(table.users, "user")
    items, item_rows = known[1].extended(table.items) if known else IdIndex.of(table.items, "item")
    values = None if loss.learns == "events" else table.values
    return users, items, Ratings.of(user_rows, item_rows, values, (len(users), len(items)))


@dataclass(frozen=True)
class Fitter:
    settings: Settings
    early_stopping: int | None
    trainer: Trainer

    def fit_table(self, table: Table, validation: Table | None) -> Fitted:
        loss = self.settings.loss
        users, items, ratings = numbered(table, loss)
        if loss.learns != "events" and len(ratings) > 1 and ratings.limits[0] == ratings.limits[1]:
            warnings.warn(
                f"every rating is {ratings.limits[0]:g}, so there is nothing to rank items by; "
                "if the rows are events such as clicks, use the loss 'one_class'",
                stacklevel=3,
            )
        if validation is None:
            return self.fit(users, items, ratings)
        holdout = HoldOut(ratings, numbered(validation, loss, (users, items))[2], loss)
        if not holdout.has_known_pair:
            raise ValueError(
                "no row of the validation set has both its user and its item in the training set"
            )
        return self.fit(users, items, ratings, holdout)

    def fit(
        self, users: IdIndex, items: IdIndex, ratings: Ratings, validation: HoldOut | None = None
    ) -> Fitted:
        asked, holdout = self.settings, validation
        if holdout is None and (asked.l2 is None or asked.epochs is None or self.early_stopping):
            holdout = HoldOut.drawn(ratings, asked.loss, asked.seed)
        if holdout is None:
            baseline = baseline_of(ratings, asked.loss, Damping())
            settings = cautious_guess(asked, ratings, baseline)
            run, report = self.trainer.run(ratings, settings), None
        else:
            search = Search(holdout, self.trainer, self.early_stopping, validation is not None)
            settings, run = search.best(asked)
            report = holdout.report(run.measure)
            baseline = baseline_of(ratings, asked.loss, holdout.baseline.damping)
            if validation is None:
                run = self.trainer.run(ratings, settings)
        scorer = Scorer(run.factors, baseline, limits_of(ratings, asked.loss))
        return Fitted(users, items, ratings, scorer, settings, run.history, report, len(ratings))


def baseline_of(ratings: Ratings, loss: Loss, damping: Damping) -> Baseline:
    return Baseline.of_events(ratings) if loss.learns == "events" else Baseline.of_ratings(ratings, damping)


def limits_of(ratings: Ratings, loss: Loss) -> tuple[float, float]:
    return UNBOUNDED if loss.learns == "events" else ratings.limits
