"""The apostrophe that keeps a cell of delimited text from being a spreadsheet's formula."""

import pyarrow as pa
import pyarrow.compute as pc

SPACE = r"[\t-\r\x1c-\x1f\x85\p{Z}]"  # Python's `\s`, for Arrow's regular expressions

# A spreadsheet computes a cell that starts like this, quoted or not. A text that has apostrophes in front
# already gets one more, so that no two texts are written alike.
_FORMULA = rf"^'*({SPACE}*[=+@-]|[\t\r])"
_NEGATIVE_NUMBER = r"^'*-[0-9]+(\.[0-9]+)?$"  # which is harmless


def escaped(texts: pa.Array) -> pa.Array:
    if not pc.any(is_formula := _are_formulas(texts)).as_py():
        return texts
    return pc.if_else(is_formula, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def unescaped(texts: pa.Array) -> pa.Array:
    """The inverse of `escaped`. It leaves any other text alone, such as 'Til Tuesday."""
    if not pc.any(has_apostrophe := pc.starts_with(texts, "'")).as_py():
        return texts
    return pc.if_else(pc.and_(has_apostrophe, _are_formulas(texts)), pc.utf8_slice_codeunits(texts, 1), texts)


def _are_formulas(texts: pa.Array) -> pa.Array:
    if not pc.any(is_formula := pc.match_substring_regex(texts, _FORMULA)).as_py():
        return is_formula
    return pc.and_not(is_formula, pc.match_substring_regex(texts, _NEGATIVE_NUMBER))
