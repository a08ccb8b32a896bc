"""Gives roles to columns that have no usable names, and refuses where their content disagrees."""

from dpmf._data.content import Content
from dpmf._reading.source import Source
from dpmf._reading.table import Table
from dpmf._wording import listed

CHOOSE_COLUMNS = "set user_column=, item_column= and rating_column= to their numbers, counted from 1"

WIDE_LAYOUTS = 'if a row has all of a user\'s items, set layout="matrix" or layout="lists"'

_MAX_COLUMNS = 6
_AMAZON_PRODUCT = r"B[0-9A-Z]{9}|[0-9]{9}[0-9X]"
_AMAZON_REVIEWER = r"A[0-9A-Z]{9,27}"


def roles_by_position(
    table: Table, columns: list[int], source: Source, *, wants_rating: bool
) -> dict[str, int]:
    """User, item, rating, in that order among `columns`, passing over timestamps."""

    def doubt(cause: str) -> ValueError:
        row = listed([table.cell(index, 0) for index in range(min(table.width, _MAX_COLUMNS))])
        return source.error(
            f"cannot tell the columns of {row} apart: {cause}; {CHOOSE_COLUMNS}", table.line_of(0)
        )

    if len(columns) < 2:
        raise source.error("a user, an item and a rating need three columns")
    if len(columns) > _MAX_COLUMNS:
        raise doubt(f"there are {table.width} ({WIDE_LAYOUTS})")
    content = {index: table.content(index) for index in columns}
    user, item, *others = columns
    if content[user].matches(_AMAZON_PRODUCT) and content[item].matches(_AMAZON_REVIEWER):
        user, item = item, user
        source.note("these are Amazon's ids, so took column 1 as the item and column 2 as the user")
    others = [index for index in others if content[index].values or table.cell(index, 0).strip()]
    times = [index for index in others if content[index].is_time]
    rest = [index for index in others if index not in times]
    if cause := _misplaced(table, content, [user, item], rest, wants_rating=wants_rating):
        raise doubt(cause)
    roles = {"user": user, "item": item}
    if wants_rating and rest:
        roles["rating"] = rest[0]
        if not table.header and not content[rest[0]].could_be_ratings:
            remark = f"took {table.label(rest[0])} as the rating, though its values go beyond 10"
            amounts = f"if they are amounts, set weight_column={rest[0] + 1}"
            source.note(f"{remark}; {amounts}; if they are ids, {CHOOSE_COLUMNS}; {WIDE_LAYOUTS}")
    if wants_rating and times and (not rest or times[0] < rest[0]):
        reading = f"took {table.label(rest[0])} as the rating" if rest else "read the rows as events"
        source.note(f"{table.label(times[0])} holds times, so {reading}; rating_column= overrules that")
    return roles


def _misplaced(
    table: Table, content: dict[int, Content], ids: list[int], rest: list[int], *, wants_rating: bool
) -> str | None:
    """What speaks against ids in the columns `ids` and ratings in the first of `rest`."""
    rating = content[rest[0]] if rest else None
    for index in ids:
        if content[index].holds_dates:
            return f"{table.label(index)} holds dates"
        if (
            content[index].has_fractions
            and content[index].fits_a_scale
            and not (rating and rating.has_fractions)
        ):
            return f"{table.label(index)} looks like ratings"
    if rating and not (rating.is_numeric or rating.holds_verdicts) and wants_rating:
        return f"{table.label(rest[0])} does not hold numbers (for events, set rating_column=False)"
    if len(content) == 2 or (rating and (rating.could_be_ratings or rating.has_fractions)):
        return None
    # The caller has settled the ratings, and words after the ids cast no doubt on those.
    if not wants_rating and not (rating and rating.is_numeric) and not content[ids[0]].counts_rows:
        rest = []
    # What would be the ratings is absent or could be ids, so any better candidate casts doubt.
    rivals = [index for index in ids if content[index].is_surely_a_scale]
    rivals += [index for index in rest[1:] if content[index].fits_a_scale]
    return f"{table.label(rivals[0])} looks like ratings" if rivals else None
