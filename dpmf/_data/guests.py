"""Rows with no user, which a shop's log has for its guests."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.frame_columns import pair_columns
from dpmf._data.remarks import GUESTS
from dpmf._data.tables import named_as
from dpmf._settings.warning import warn
from dpmf._wording import counted


def find_guests(frame: pd.DataFrame) -> NDArray[np.bool_] | None:
    """The rows with no user, if some but not all are such, and only under a name for users."""
    if not named_as("user", frame.columns):
        return None
    is_guest = frame.iloc[:, pair_columns(frame)[0]].isna().to_numpy()
    return is_guest if is_guest.any() and not is_guest.all() else None


def without_guests(X: Any, y: Any) -> Any:
    """Beside a y, which has to stay in step with the rows, X is left as it is."""
    if y is not None or not isinstance(X, pd.DataFrame) or (is_guest := find_guests(X)) is None:
        return X
    warn_of_guests(int(is_guest.sum()), f"position {is_guest.argmax()}")
    return X[~is_guest]


def warn_of_guests(count: int, first: str) -> None:
    warn(f"left out {counted(count, 'row')} without {GUESTS}, the first at {first}")
