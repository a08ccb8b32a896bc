"""What the figures on single latent vectors share."""

from harness.probes.factors import vector_sparsity
from harness.study import Run, Study

FACTORS = 30
ROWS_OF = {"P": "users", "Q": "items"}


def plan(study: Study) -> list[Run]:
    """One run serves Figures 3 and 5: a model after 25 epochs is the same whether or not training goes on."""
    return study.example().runs(probe=vector_sparsity, factors=FACTORS, epochs=30, at_most=1)
