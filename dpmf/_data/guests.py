"""Rows with no user, which a shop's log has for its guests."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.remarks import GUESTS
from dpmf._data.schema import Schema
from dpmf._settings.warning import warn
from dpmf._wording import counted


def find_guests(frame: pd.DataFrame, schema: Schema) -> NDArray[np.bool_] | None:
    """The rows with no user, if some but not all are such."""
    if not schema.has_named_user:
        return None
    is_guest = frame.iloc[:, schema.user].isna().to_numpy()
    return is_guest if is_guest.any() and not is_guest.all() else None


def without_guests(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    if (is_guest := find_guests(frame, schema)) is None:
        return frame
    warn_of_guests(int(is_guest.sum()), f"position {is_guest.argmax()}")
    return frame[~is_guest]


def warn_of_guests(count: int, first: str) -> None:
    warn(f"left out {counted(count, 'row')} without {GUESTS}, the first at {first}")
