"""Signs that an id was damaged, or is one id written in two ways. Files and frames get the same remarks."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._wording import counted, quoted

_SYMPTOMS = {
    r"[\x00-\x08\x0a-\x1f]": "holds a line break or a control character",
    r"^(\d+\.0|\d\.\d+[eE]\+\d+|[1-9]\d{0,2}([,\x{a0}\x{202f}]\d{3})+)$": "looks reformatted as a number",
    r"^(NA|NaN|nan|None|NULL|null|#?N/A|n/a|<NA>|\\N|#[A-Z/0]+[!?])$": "may stand for a missing value",
}
_UNUSUAL = r"[^ -~]|^ | $|\.0$"
_ANY_SIGN = "|".join([_UNUSUAL, *_SYMPTOMS])
_WHOLE_FLOAT = r"^([0-9]+)\.0$"


class IdRemark(NamedTuple):
    place: int  # of the id that it is about
    text: str
    topic: str


def remarks_on_ids(distinct: pa.Array, role: str, *, symptoms: bool = True) -> Iterator[IdRemark]:
    if not pc.any(pc.match_substring_regex(distinct, _ANY_SIGN)).as_py():
        return
    folded = pc.utf8_trim_whitespace(pc.utf8_normalize(distinct, "NFKD"))
    codes = np.asarray(pc.replace_substring_regex(folded, _WHOLE_FLOAT, r"\1").dictionary_encode().indices)
    if len(alike := np.flatnonzero(np.bincount(codes) > 1)):
        first, second = np.flatnonzero(codes == alike[0])[:2]
        remark = remark_on_lookalikes(distinct[first].as_py(), distinct[second].as_py(), role, len(alike))
        yield IdRemark(int(second), remark, f"alike {role}s")
    for pattern, symptom in _SYMPTOMS.items() if symptoms else ():
        if (place := pc.index(pc.match_substring_regex(distinct, pattern), True).as_py()) >= 0:
            remark = f"the {role} {quoted(distinct[place].as_py())} {symptom}; kept as written"
            yield IdRemark(place, remark, f"{role} {symptom}")


def remark_on_lookalikes(one: str, other: str, role: str, count: int) -> str:
    pair = f"{one[:60]!a} and {other[:60]!a}"
    return f"the {role}s {pair} look alike but were kept apart ({counted(count, 'such case')})"


def other_spellings(text: str, width: int) -> list[str]:
    """How another export may have written this id. Its numbers would be padded with zeros to `width`."""
    plain = re.sub(_WHOLE_FLOAT, r"\1", text.strip())
    if plain.isdecimal():
        forms = [plain, f"{plain}.0", plain.lstrip("0"), plain.zfill(width)]
    else:
        forms = [plain.lower(), plain.upper(), *(unicodedata.normalize(to, plain) for to in ("NFC", "NFD"))]
    return [form for form in dict.fromkeys(forms) if form != text]
