"""Decides which columns hold the users, the items and their numbers: by name, or else by position."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from dpmf._data.column_names import is_time_name, is_verdict_name, plain
from dpmf._data.meaning import guess_role, may_be_durations, possible_feedback
from dpmf._reading.extra_columns import find_amounts, find_times, has_amounts
from dpmf._reading.names import matching_columns
from dpmf._reading.positions import CHOOSE_COLUMNS, WIDE_LAYOUTS, roles_by_position
from dpmf._reading.source import Source
from dpmf._reading.table import Row, Table, Wanted
from dpmf._wording import counted, listed, quoted

_ROLES = ("user", "item", "rating", "weight", "time")


def find_columns(table: Table, source: Source, *, every_role: bool = False) -> dict[str, int]:
    """The index of each role's column. There is no rating among them for a file of events."""
    roles = _chosen_columns(table, source)
    if table.header:
        roles |= _usual_columns(table.header, roles, source)
    if not roles.keys() >= {"user", "item"}:
        roles = _complete_by_position(table, roles, source)
    elif "rating" not in roles and source.options.wants_ratings:
        roles |= _rating_or_weight(table, roles, source)
    options = source.options
    if every_role and options.wants_ratings and "weight" not in roles:
        roles |= find_amounts(table, roles, source)
    if options.time_column is True or (every_role and options.time_column is None):
        roles |= find_times(table, roles, source)
    return {role: roles[role] for role in _ROLES if role in roles}


def likely_columns(source: Source, *, every_role: bool = False) -> Wanted:
    def wanted(head: Table) -> Collection[int]:
        try:
            return find_columns(head, replace(source, notes=[]), every_role=every_role).values()
        except ValueError:  # the rest of the file may yet settle it
            return ()

    return wanted


def in_words(table: Table, roles: dict[str, int]) -> str:
    return ", ".join(f"{role}s in {table.label(index)}" for role, index in roles.items())


def _line(header: Row | None) -> int | None:
    return header.line or None if header else None


def _chosen_columns(table: Table, source: Source) -> dict[str, int]:
    names = table.header.cells if table.header else []
    roles = {}
    for role, chosen in source.options.chosen_columns.items():
        if isinstance(chosen, str):
            found = matching_columns(names, role, source.options)
            if len(found) != 1:
                problem = "several columns are" if found else "no column is"
                known = f"the header has {listed(names)}" if names else "there is no header"
                cause = f"{problem} named {quoted(chosen)}: {known}; {role}_column= also takes a number"
                raise source.error(cause, _line(table.header))
            roles[role] = found[0]
        elif chosen > table.width:
            raise source.error(f"{role}_column= is {chosen}, but there are {counted(table.width, 'column')}")
        else:
            roles[role] = chosen - 1
    if len(set(roles.values())) < len(roles):
        raise source.error(f"the {' and the '.join(roles)} must be different columns")
    return roles


def _usual_columns(header: Row, chosen: dict[str, int], source: Source) -> dict[str, int]:
    names = ["" if index in chosen.values() else name for index, name in enumerate(header.cells)]
    roles = {}
    for role in ("user", "item", "rating") if source.options.wants_ratings else ("user", "item"):
        found = [] if role in chosen else matching_columns(names, role, source.options)
        if len(found) > 1:
            rivals = listed([names[index] for index in found])
            cause = f"each of {rivals} could be the {role}; choose one with {role}_column="
            raise source.error(cause, _line(header))
        if found:
            roles[role] = found[0]
    return roles


def _complete_by_position(table: Table, known: dict[str, int], source: Source) -> dict[str, int]:
    """Fall back on the usual order, provided that it agrees with every column that is known."""
    names = table.header.cells if table.header else []
    lacking = [role for role in ("user", "item") if role not in known]
    options = " and ".join(f"{role}_column=" for role in lacking)
    wide = f"; {WIDE_LAYOUTS}" if table.width > 3 else ""
    no_name = source.error(
        f"no column is named like the {' or the '.join(lacking)} among {listed(names)}; set {options}{wide}"
        if names
        else f"the columns are not in the usual order; {CHOOSE_COLUMNS}",
        _line(table.header),
    )
    # A row number that pandas or R wrote has no name.
    columns = [index for index in range(table.width) if not names or plain(names[index])]
    numbers = [index for role, index in known.items() if role not in ("user", "item")]
    columns = [index for index in columns if index not in numbers]
    if names and (len(columns) < 2 or sum(not is_time_name(names[index]) for index in columns) > 3):
        raise no_name
    wants_rating = source.options.wants_ratings and "rating" not in known
    if "weight" in known:  # beside amounts, only a plain scale in third place is ratings
        wants_rating = wants_rating and len(columns) > 2 and table.content(columns[2]).could_be_ratings
    roles = roles_by_position(table, columns, source, wants_rating=wants_rating)
    if "rating" in roles and "weight" not in known and has_amounts(table, roles["rating"]):
        amounts = roles.pop("rating")
        roles |= {} if source.options.weight_column is False else {"weight": amounts}
    guessed = {role: index for role, index in roles.items() if role not in known}
    if any(roles.get(role, index) != index for role, index in known.items()):
        raise no_name
    if names and any(
        (is_time_name(names[index]) and role != "weight") or index > known.get("rating", index)
        for role, index in guessed.items()
    ):
        raise no_name
    if table.header:
        taken = ", ".join(f"{table.label(index)} as the {role}" for role, index in guessed.items())
        unless = " (header=False if this is a row of data)" if table.header.line and not known else ""
        is_grid = all(table.content(index).fits_a_scale for index in range(1, table.width))
        wide = '; if these columns are items, set layout="matrix"' if is_grid and table.width > 2 else ""
        source.note(f"took {taken}; if that is wrong, set {options}{unless}{wide}", _line(table.header))
    return known | guessed


def _rating_or_weight(table: Table, roles: dict[str, int], source: Source) -> dict[str, int]:
    """Look for numbers among the other columns, so that the rows are not taken for events in silence."""
    names = table.header.cells if table.header else None
    others = [index for index in range(table.width) if index not in roles.values()]
    found = possible_feedback(names, others, table.content)
    unexplained = [index for index in found if not has_amounts(table, index)]
    if source.options.weight_column is False:
        found = {index: found[index] for index in unexplained}
    if "weight" in roles or not any(found[index].fits_a_scale for index in unexplained):
        weight = {"weight": roles["weight"]} if "weight" in roles else find_amounts(table, roles, source)
        if weight and unexplained:
            remark = f"took {table.label(weight['weight'])} as the weight, and left out the numbers in"
            fix = "if those are ratings, set rating_column="
            source.note(f"{remark} {_labels(table, unexplained)}; {fix}", _line(table.header))
        if not (weight or found):
            times = find_times(table, roles, source) if source.options.time_column is True else {}
            _note_what_events_lose(table, [index for index in others if index != times.get("time")], source)
        if weight or not found:
            return weight
    index, content = next(iter(found.items()))
    role = guess_role(names[index] if names else "", content) if len(found) == 1 else None
    fix = (
        "set rating_column= to the ratings, weight_column= to amounts, "
        "or rating_column=False to read the rows as events"
    )
    if role is None:
        cause = f"no column is named like a rating, but there are numbers in {_labels(table, found)}; {fix}"
        raise source.error(cause, _line(table.header))
    if role == "weight" and source.options.weight_column is False:
        return {}
    source.note(f"took {table.label(index)} as the {role}; if that is wrong, {fix}", _line(table.header))
    return {role: index}


def _note_what_events_lose(table: Table, others: list[int], source: Source) -> None:
    for index in others if table.header else ():
        name, content = table.header.cells[index] if table.header else "", table.content(index)
        if content.has_dislikes:
            remark = (
                f"{table.label(index)} has dislikes among other words, but every row was read as an event"
            )
            source.note(f"{remark}; leave those rows out, or give each word a weight", _line(table.header))
        elif is_verdict_name(name) and content.has_few_words:
            remark = f"left out {table.label(index)}, whose words are not just yes and no"
            source.note(f"{remark}; if they are ratings, write them as numbers", _line(table.header))
        elif may_be_durations(name, content):
            remark = f"left out {table.label(index)}, whose numbers are no Unix times"
            source.note(f"{remark}; if they say for how long, set weight_column=", _line(table.header))


def _labels(table: Table, columns: Iterable[int]) -> str:
    return " and ".join(table.label(index) for index in list(columns)[:5])
