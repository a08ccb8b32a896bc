"""The numbering of texts, against a dict."""

import numpy as np
import pytest
from fuzzing import fuzz

from dpmf._native import number_texts


def test_fuzz_texts_are_numbered_in_order_of_first_appearance():
    def attempt(chance):
        # Around the length at which a text stops being its own key, and enough for the table to grow.
        lengths = chance.choices(range(11), k=chance.choice([0, 1, 5, 3000]))
        texts = [bytes(chance.choices(b"\0\1\xff", k=length)) for length in lengths]
        codes, firsts = number_texts(b"".join(texts), np.cumsum([0, *lengths], dtype=np.int64))
        seen = {}
        assert codes.tolist() == [seen.setdefault(text, len(seen)) for text in texts]
        assert firsts.tolist() == [texts.index(text) for text in seen]

    fuzz(attempt, 12)


@pytest.mark.parametrize("offsets", [[0, 4], [2, 1], [-1, 2]])
def test_offsets_outside_the_bytes_are_refused(offsets):
    with pytest.raises(ValueError, match="offsets"):
        number_texts(b"abc", np.array(offsets, np.int64))
