import pytest
from hypothesis import settings

pytest.register_assert_rewrite("against_reference")

from synthetic import SANITIZED  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=10 if SANITIZED else 40
)
settings.load_profile("seeded")
