"""What a request may hold."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, TypeVar

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    ValidationError,
)

MOST_BYTES = 1 << 20  # of a body
MOST_ENTRIES = 1000  # of a list, a history, a batch of events or a rule
MOST_WITH_REASONS = 50
_LONGEST_ID = 256
_LARGEST = 1e15
_REPEATABLE = {"only", "never", "at_most", "boost", "columns"}

Self = TypeVar("Self", bound="RulesInQuery")


def _as_text(given: Any) -> Any:
    return str(given) if type(given) is int else given


Text = Annotated[str, Field(min_length=1, max_length=_LONGEST_ID, pattern=r"^[^\x00]*$")]
Id = Annotated[Text, BeforeValidator(_as_text, json_schema_input_type=str | int)]
Number = Annotated[float, Field(strict=True, ge=-_LARGEST, le=_LARGEST)]
Value = StrictBool | StrictInt | StrictFloat | str


def refusal(place: tuple[str | int, ...], problem: str) -> RequestValidationError:
    return RequestValidationError([{"loc": place, "msg": problem, "type": "value_error"}])


def _listing(description: str) -> Any:
    return Field(default_factory=list, max_length=MOST_ENTRIES, description=description)


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ListOptions(_Strict):
    n: int = Field(10, ge=1, le=MOST_ENTRIES, description="The length of the list.")
    never: list[Id] = _listing("Items to leave out.")
    variety: float = Field(
        0, ge=0, le=1, description="How much to mark down an item that is like a higher one."
    )
    columns: list[Text] = _listing("The catalogue's columns to give for each item, in place of its name.")


class RulesInQuery(ListOptions):
    """pydantic checks these itself, as FastAPI's pass over each parameter takes longer than the list."""

    only: list[Text] = _listing("COLUMN=VALUE: list only such items. Values for one column are alternatives.")
    at_most: list[Text] = _listing("COLUMN=COUNT: at most so many items with one value there.")
    boost: list[Text] = _listing("COLUMN or COLUMN=WEIGHT: add that number to the score.")

    @classmethod
    def of(cls: type[Self], request: Request) -> Self:
        given: dict[str, Any] = {}
        for name, value in request.query_params.multi_items():
            if name in _REPEATABLE:
                given.setdefault(name, []).append(value)
            elif given.setdefault(name, value) != value:
                raise refusal(("query", name), "it can only be given once")
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            problems = [problem | {"loc": ("query", *problem["loc"])} for problem in error.errors()]
            raise RequestValidationError(problems) from None

    @classmethod
    def openapi(cls) -> dict[str, Any]:
        schema = cls.model_json_schema()
        parameters = [
            {"name": name, "in": "query", "required": name in schema["required"], "schema": own}
            | {"description": own.get("description", "")}
            for name, own in schema["properties"].items()
        ]
        return {"parameters": sorted(parameters, key=lambda parameter: not parameter["required"])}


class _ForSomeone(_Strict):
    exclude_rated: bool = Field(True, description="Whether to leave out the items that they have had.")
    reasons: bool = Field(False, description=f"Whether to add `because`, for an n up to {MOST_WITH_REASONS}.")


class ForUser(RulesInQuery, _ForSomeone):
    user: Text
    next: bool = Field(False, description="Whether the list is for right after their latest event.")


class ForItem(RulesInQuery):
    item: Text


class Entry(_Strict):
    item: Id
    rating: Number | None = Field(None, description="For a model of ratings.")
    weight: Number | None = Field(None, description="For a model of events: an amount, such as a quantity.")


def _as_entry(given: Any) -> Any:
    return given if isinstance(given, dict) else {"item": given}


class ForVisitor(ListOptions, _ForSomeone):
    history: list[Annotated[Entry, BeforeValidator(_as_entry, json_schema_input_type=Entry | str | int)]] = (
        Field(
            max_length=MOST_ENTRIES,
            description="Their items, oldest first. With no rating, one has the highest.",
        )
    )
    only: dict[Text, Value | Annotated[list[Value], Field(max_length=MOST_ENTRIES)]] = {}
    at_most: dict[Text, Annotated[int, Field(ge=1, le=MOST_ENTRIES)]] = {}
    boost: Text | dict[Text, Number] = {}


class NewEvent(Entry):
    user: Id
    time: Number | datetime | None = Field(None, description="ISO 8601, or a number. By default, now.")
    id: Id | None = Field(None, description="An event with the id of a stored one is ignored.")


class NewEvents(_Strict):
    events: list[NewEvent] = Field(max_length=MOST_ENTRIES)


class ListedItem(BaseModel):
    """It also has the catalogue's columns."""

    model_config = ConfigDict(extra="allow")
    item: str | int
    score: float
    because: list[dict[str, Any]] = Field([], description="Their own items that add most to the score.")


class ItemList(BaseModel):
    items: list[ListedItem]
    unknown: list[str] = Field(description="The ids in the request that the model does not know.")
