"""From an estimator's parameters and the kind of its data to what is trained.

Every switch that is kept for programs written against an earlier release is in this file.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from dpmf._data.containers import is_collection
from dpmf._data.feedback import Feedback, find_feedback
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._data.training_rows import LocalRows, Made, TrainingRows
from dpmf._estimators.deciding import (
    decide,
    has_unused_weights,
    read_as,
    read_for_solver,
    require_positive,
    warn_of_ignored_numbers,
)
from dpmf._evaluation.leaks import count_trained_pairs
from dpmf._messages import Argument, Keyword, Message
from dpmf._ranking.blend import Blend, checked_blend, signals_in
from dpmf._ranking.model import Model
from dpmf._reading.timelines import are_later, with_later_timeline, with_timeline
from dpmf._search.stages import Plan
from dpmf._settings.arguments import bad_value, positive_integer
from dpmf._settings.losses import Loss, find_loss
from dpmf._settings.picks import ALS_SETTINGS, WEIGHTS, ListSettings, given_for_picks
from dpmf._settings.settings import PICKS, Settings
from dpmf._settings.warning import warn
from dpmf._signals import DERIVED, needs_times
from dpmf._signals.popularity import Popularity
from dpmf._training.epochs import EpochLoop
from dpmf._wording import counted

DEFAULT_FACTORS = 64

# The signals beside the factors of implicit feedback, which follow from the history with no search.
_DERIVED_SIGNALS = {"popularity": Popularity.of}
_OF_FACTORS_ALONE = ("popularity", "like_power", "like_spread")  # a blend has weights in their place
_OPTIONS_OF_ALS = {"unobserved_weight", "simd", PICKS}
_LEAST_L2_OF_LIBMF = 0.25
_MOST_FACTORS_TO_SAMPLE = 256  # above this the sampler runs only on request: a sweep costs their square
# A little popularity answers for users of whom the factors know next to nothing.
_FIRST_POPULARITY, _FIRST_LIKE_POWER = 0.05, 0.5


@dataclass(frozen=True)
class Planner:
    """A `MatrixFactorization` trains what its parameters say, and its solver decides what the numbers are."""

    params: Mapping[str, Any]
    loop: EpochLoop

    def in_use(self, rows: TrainingRows[Any]) -> TrainingRows[Any]:
        """The rows that `read` and `prepared` are given."""
        return rows

    def read(self, rows: TrainingRows[Made]) -> tuple[Feedback, Made]:
        interactions = read_for_solver(rows, self._loss, is_als=self.params["solver"] == "als")
        rows.warn_of_meaning(interactions)
        return "events" if interactions.are_events else "ratings", interactions

    def read_validation(self, rows: LocalRows, plan: Plan, data: TrainingData) -> tuple[Plan, Interactions]:
        return plan, _as_validation(
            rows, read_for_solver(rows, plan.settings.loss, is_als=plan.settings.is_als), data
        )

    def read_batch(self, rows: LocalRows, model: Model) -> Interactions:
        settings = model.primary.settings
        batch = read_for_solver(rows, settings.loss, is_als=settings.is_als)
        rows.warn_of_meaning(batch, model.scale)
        return batch

    def prepared(self, plan: Plan, rows: TrainingRows[Any], data: TrainingData) -> tuple[Plan, TrainingData]:
        """The plan as far as the rows allow it, and their interactions with all that it needs."""
        return plan, data

    def possible_feedback(self, by_columns: Sequence[Feedback]) -> Sequence[Feedback]:
        """What `read` may decide on, where the columns' names allow ratings, events or either."""
        return by_columns

    def plan(self, feedback: Feedback, **fixed: Any) -> Plan:
        """`fixed` takes the place of the parameters of the same names."""
        patience = self.params["early_stopping"]
        patience = None if patience is None else positive_integer(patience, "early_stopping")
        settings = Settings.of({**self.params, **fixed}, for_events=feedback != "ratings")
        derived = _DERIVED_SIGNALS if settings.loss.learns == "events" else {}
        # With a Recommender's `settings_`, this class trains the same model of ratings or of events.
        given = given_for_picks(self.params["options"], has_ratings=not settings.is_als)
        lists = ListSettings(**given) if given and settings.is_als else None
        return Plan(settings, self.loop, patience, derived, lists=lists)

    def plan_again(self, model: Model) -> Plan:
        """The plan of `partial_fit`, which keeps the model's loss and solver."""
        settings = model.primary.settings
        return self.plan("ratings", loss=settings.loss.name, solver=settings.parameters.get("solver"))

    @property
    def _loss(self) -> Loss | None:
        return None if self.params["loss"] is None else find_loss(self.params["loss"])


class RecommenderPlanner(Planner):
    """A `Recommender` decides what the numbers are, and ranks by ALS unless a parameter rules that out."""

    def in_use(self, rows: TrainingRows[Any]) -> TrainingRows[Any]:
        if isinstance(rows, LocalRows):
            return self._timed(rows).without_guests()
        # A cluster shuffles the times with the rows, before there is a plan, so it asks all that may come.
        for feedback in self.possible_feedback(("ratings", "events")):
            with suppress(ValueError):
                if self.plan(feedback).uses_times:
                    return rows.with_times().without_guests()
        return rows.without_guests()

    def _timed(self, rows: LocalRows) -> LocalRows:
        return replace(rows, has_times=bool(self.params["use_time"]) and self._named_signals != ["factors"])

    def read(self, rows: TrainingRows[Made]) -> tuple[Feedback, Made]:
        feedback = self._given_feedback()
        if feedback is not None:
            interactions = read_as(feedback, rows, self._loss)
        elif self._has_sgd_settings:
            interactions = read_for_solver(rows, self._loss, is_als=False)
            feedback = "events" if interactions.are_events else "ratings"
            if has_unused_weights(rows, interactions):
                rows.require(require_positive, "weights")
        else:
            feedback, interactions = decide(rows, may_be_ratings=self.params["solver"] != "als")
        rows.warn_of_meaning(interactions)
        return feedback, interactions

    def read_validation(self, rows: LocalRows, plan: Plan, data: TrainingData) -> tuple[Plan, Interactions]:
        rows, feedback = self._timed(rows).without_guests(), plan.feedback
        assert feedback is not None
        if data.timeline is not None:
            plan = replace(plan, is_validation_later=are_later(rows, feedback, data.timeline))
        return plan, _as_validation(rows, read_as(feedback, rows, self._loss), data)

    def read_batch(self, rows: LocalRows, model: Model) -> Interactions:
        rows, feedback, settings = (
            self._timed(rows).without_guests(),
            model.decided_feedback,
            model.primary.settings,
        )
        if feedback == "events" and self.params["feedback"] == "auto" and settings.is_als:
            warn_of_ignored_numbers(rows)
        batch = read_as(feedback, rows, settings.loss)
        rows.warn_of_meaning(batch, model.scale)
        return with_later_timeline(batch, rows, feedback, model.log)

    def prepared(self, plan: Plan, rows: TrainingRows[Any], data: TrainingData) -> tuple[Plan, TrainingData]:
        if not plan.signals:
            return plan, data
        if plan.uses_times and plan.feedback:
            data = with_timeline(data, rows, plan.feedback)
        named = self.params["signals"] is not None or plan.blend
        timed = [
            name for name in plan.signals if needs_times(name) or (name == "repeats" and not data.are_amounts)
        ]
        if data.timeline is None and named and timed:
            cause = "add a column named like 'time'" if plan.uses_times else "they were refused"
            raise ValueError(f"the signal {timed[0]} needs times: {cause}")
        return plan, data

    def possible_feedback(self, by_columns: Sequence[Feedback]) -> Sequence[Feedback]:
        if feedback := self._given_feedback():
            return (feedback,)
        return by_columns if self._has_sgd_settings else (*by_columns, "counts")

    def plan(self, feedback: Feedback, **fixed: Any) -> Plan:
        plan = self._plan(feedback, **fixed)
        if not plan.signals and set(self._named_signals or ()) - {"factors"}:
            cause = "these settings rank by one factorization, with no other signal: leave out "
            raise ValueError(Message(cause, Argument("signals"), ", or the settings for LibMF's solvers"))
        return plan

    def _plan(self, feedback: Feedback, **fixed: Any) -> Plan:
        params = self.params
        asks_for_libmf = self._has_sgd_settings or _is_on_libmfs_scale(params["l2"])
        suits_als = feedback == "counts" or (feedback != "ratings" and not asks_for_libmf)
        if suits_als and params["solver"] is None:
            fixed["solver"] = "als"
        factors = DEFAULT_FACTORS if params["factors"] is None else params["factors"]
        plan = replace(super().plan(feedback, factors=factors, **fixed), feedback=feedback)
        # ALS and the sampler choose their number of factors.
        open_factors = plan.settings.with_parameters(factors=params["factors"] and plan.settings["factors"])
        if plan.settings.is_als:
            return self._with_lists(replace(plan, settings=open_factors), has_ratings=False)
        if feedback == "counts":
            raise ValueError("only ALS takes amounts: leave the solver out")
        if feedback != "ratings":
            return plan
        if plan.settings.is_gibbs:
            plan = replace(plan, settings=open_factors)
        elif self._is_open_to_gibbs and plan.settings["factors"] <= _MOST_FACTORS_TO_SAMPLE:
            plan = replace(plan, gibbs_settings=open_factors.with_parameters(solver="gibbs"))
        if params["rank_by"] == "rating":
            return plan
        return self._with_lists(replace(plan, picks=self._settings_of_picks(open_factors)), has_ratings=True)

    def plan_again(self, model: Model) -> Plan:
        settings = model.primary.settings
        # A program may have come to rely on the sampler's `return_std`, so SGD gets no second chance.
        keeps_solver = model.is_implicit or (settings.is_gibbs and self._is_open_to_gibbs)
        fixed = {"solver": settings.parameters.get("solver")} if keeps_solver else {}
        return replace(
            self.plan(model.decided_feedback, loss=settings.loss.name, **fixed), feedback=model.feedback
        )

    def _with_lists(self, plan: Plan, *, has_ratings: bool) -> Plan:
        given = given_for_picks(self.params["options"], has_ratings=has_ratings)
        names = ListSettings.names(has_ratings=has_ratings)
        signals, blend = self._blend(given, has_ratings=has_ratings)
        if self.params["use_time"] not in (True, False):
            raise bad_value("use_time", self.params["use_time"], "True or False")
        lists = ListSettings(
            popularity=_FIRST_POPULARITY, like_power=_FIRST_LIKE_POWER if has_ratings else 0.0
        )
        return replace(
            plan,
            derived_signals=_DERIVED_SIGNALS,
            lists=lists._replace(**{name: given[name] for name in names if name in given}),
            open_list_settings=[
                name for name in names if name not in given and not (signals and name in _OF_FACTORS_ALONE)
            ],
            signals=signals,
            blend=blend,
            uses_times=bool(signals and self.params["use_time"]),
        )

    def _blend(self, given: Mapping[str, Any], *, has_ratings: bool) -> tuple[Sequence[str], Blend | None]:
        """The signals that the lists may blend, and their weights if those are given.

        The factors alone rank by a formula of their own. The `settings_` of older models have its
        `popularity`, so giving that selects it. Those of a blend have 0 there, beside their weights.
        """
        named, weights = self._named_signals, ((self.params["options"] or {}).get(PICKS) or {}).get(WEIGHTS)
        fixed = [name for name in _OF_FACTORS_ALONE if name in given and (weights is None or given[name])]
        if fixed and named not in (None, ["factors"]):
            raise ValueError(
                f"the {fixed[0]} in options[{PICKS!r}] is for the factors alone: give no signals"
            )
        if fixed or named == ["factors"]:
            return (), None
        if weights is None:
            return named or _known_signals(), None
        blend = checked_blend(weights)
        allowed = [*(named or _known_signals()), "popularity", *["ratings"] * has_ratings]
        if extra := [name for name in signals_in(blend) if name not in allowed]:
            raise ValueError(
                f"the weights in options[{PICKS!r}] are for {extra[0]}, which is not in use here"
            )
        return [name for name in signals_in(blend) if name != "ratings"] or ["popularity"], blend

    @property
    def _named_signals(self) -> list[str] | None:
        given = self.params["signals"]
        if given is None:
            return None
        names = list(given) if is_collection(given) else [given]
        if not names or not all(isinstance(name, str) and name in _known_signals() for name in names):
            raise bad_value("signals", given, f"a list with some of {', '.join(_known_signals())}")
        return [name for name in _known_signals() if name in names]

    def _settings_of_picks(self, of_ratings: Settings) -> Settings:
        given = given_for_picks(self.params["options"], has_ratings=True)
        options = {
            "unobserved_weight": given.get("unobserved_weight"),
            "simd": of_ratings.options.get("simd"),
        }
        return Settings.of_als(options, of_ratings.seed).with_parameters(
            factors=given.get("factors", of_ratings["factors"]),
            l2=given.get("l2"),
            epochs=given.get("epochs"),
        )

    @property
    def _has_sgd_settings(self) -> bool:
        """Whether a parameter asks for a solver that takes any numbers for ratings, as LibMF's do."""
        params = self.params
        if params["solver"] is not None:
            return bool(params["solver"] != "als")
        options = params["options"] if isinstance(params["options"], Mapping) else {}
        return bool(
            any(params[name] is not None for name in ("loss", "model", "learning_rate"))
            or params["prune_adaptive"]
            or params["prune_rate"]
            or params["optimizer"] != "adagrad"
            or params["rank_by"] == "rating"
            or not options.keys() <= _OPTIONS_OF_ALS
        )

    @property
    def _is_open_to_gibbs(self) -> bool:
        """Whether no parameter has named a solver, or belongs to SGD."""
        return not self._has_sgd_settings and self.params["l2"] is None

    def _given_feedback(self) -> Feedback | None:
        """The parameter `feedback`, or None for "auto". It raises if another parameter contradicts it."""
        feedback, rank_by = find_feedback(self.params["feedback"]), self.params["rank_by"]
        if rank_by not in ("auto", "rating"):
            raise bad_value("rank_by", rank_by, "auto or rating")
        loss, is_als = self._loss, self.params["solver"] == "als"
        if feedback == "ratings" and (is_als or (loss and loss.learns == "events")):
            raise ValueError(
                "the feedback is ratings, but the solver or the loss is one for events: leave it out"
            )
        if rank_by == "rating" and (is_als or feedback == "counts"):
            raise ValueError(
                Message(
                    "ALS learns no ratings to rank by: leave out ",
                    Argument("rank_by"),
                    ", or what asks for ALS",
                )
            )
        if feedback not in (None, "ratings") and loss and loss.learns != "events":
            raise ValueError(
                f"the feedback is {feedback}, but loss {loss.name!r} needs ratings: leave it out"
            )
        return feedback


def _as_validation(rows: LocalRows, held_out: Interactions, data: TrainingData) -> Interactions:
    rows.warn_of_meaning(held_out, None if data.are_events else data.limits)
    if not isinstance(data, Interactions) or (data.are_events and data.timeline):  # a log may repeat itself
        return held_out
    if count := count_trained_pairs(held_out, data):
        warn(f"the model is trained on {counted(count, 'pair')} of the validation set, whose figures mislead")
    return held_out


def _known_signals() -> list[str]:
    return ["factors", *DERIVED]


def require_use_for_features(plan: Plan) -> None:
    if not (plan.settings.is_als or plan.settings.is_gibbs or plan.gibbs_settings):
        solver = Keyword("solver", "als" if plan.settings.loss.learns == "events" else "gibbs")
        cause = "these settings ask for one of LibMF's solvers, which take no features"
        raise ValueError(Message(f"{cause}: use ", solver, " and none of their settings"))


def warn_if_nothing_ranks(plan: Plan, data: TrainingData) -> None:
    """Equal ratings give no order, unless the plan also learns who rated what."""
    if plan.picks is None and not data.are_events and len(data) > 1 and data.limits[0] == data.limits[1]:
        warn(
            f"every rating is {data.limits[0]:g}, so there is nothing to rank items by; "
            "if the rows are events such as clicks, use the loss 'one_class'"
        )


def params_that_train(model: Model) -> dict[str, Any]:
    """The inverse of a plan: the parameters that give this model again with no search."""
    params, factors = model.primary.settings.as_params(), model.implicit_model
    if factors and "popularity" in model.weights:
        picks = {name: factors.settings[name] for name in ALS_SETTINGS} if model.ratings else {}
        picks |= {"rarity": factors.rarity, "popularity": model.weights["popularity"]}
        if model.like:
            picks |= {"like_power": model.like.power, "like_spread": model.like.std}
        if model.blend:
            picks |= {"like_power": 0.0, "like_spread": None} if model.ratings else {}
            picks[WEIGHTS] = {name: dict(weights) for name, weights in model.blend.items()}
        params["options"][PICKS] = picks
    return params


def with_old_params(params: dict[str, Any]) -> dict[str, Any]:
    """Keeps `MatrixFactorization(**dpmf.load(path).get_params())` working for a model of `dpmf train`."""
    if params.get("feedback") != "auto" or params.get("rank_by") not in ("auto", "rating"):
        return params
    own = {
        name: value
        for name, value in params.items()
        if name not in ("feedback", "rank_by", "signals", "use_time")
    }
    return own | ({"factors": DEFAULT_FACTORS} if own.get("factors") is None else {})


def command_line_params(params: Mapping[str, Any], columns: Sequence[str]) -> dict[str, Any]:
    """On plain events `dpmf train --l2` is on mf-train's scale, which for ALS would be far too much."""
    is_plain = params["feedback"] == "auto" and not {"rating", "weight"} & set(columns)
    is_libmf = is_plain and params["l2"] is not None and params["solver"] is None and params["loss"] is None
    return {"loss": "one_class"} if is_libmf else {}


def _is_on_libmfs_scale(l2: Any) -> bool:
    """LibMF's one-class loss counts l2 once a row. ALS counts it once an event, and needs far less."""
    parts = l2 if isinstance(l2, tuple | list) else (l2,)
    return any(isinstance(part, Real) and float(part) >= _LEAST_L2_OF_LIBMF for part in parts)
