"""One row of an ALS model from its own events: the exact solution that training steps toward."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._settings.settings import Settings
from dpmf._signals.signal import Doubles


@dataclass(frozen=True)
class AlsPrior:
    """In the eigenbasis of the partners' Gram matrix, the prior is diagonal."""

    basis: Doubles
    curvatures: Doubles  # with the l2 of the unobserved pairs
    l2: float  # for each event

    @classmethod
    def of(cls, partners: NDArray[np.float32], settings: Settings, side: int) -> AlsPrior:
        l2 = settings["l2"][side] if isinstance(settings["l2"], tuple) else settings["l2"]
        rows = partners.astype(np.float64)
        values, basis = np.linalg.eigh(rows.T @ rows)
        curvatures = float(settings["unobserved_weight"]) * (values + l2 * len(rows))
        return cls(basis, curvatures.clip(min=1e-9 * values.max() or 1), l2)

    @property
    def centre(self) -> Doubles:
        return np.zeros(len(self.basis))

    def solve(self, partners: NDArray[np.float32], values: NDArray[Any]) -> NDArray[np.float32]:
        """The best row, given the weight of an event with each of these rows of the other side."""
        design = partners @ self.basis
        return (self.basis @ self._solve_hessian(values.clip(min=0) @ design, design, values)).astype(
            np.float32
        )

    def shares(
        self, partners: NDArray[np.float32], values: NDArray[Any], target_row: NDArray[np.float32]
    ) -> Doubles:
        """What each partner adds to `solve(partners, values) @ target_row`. A dislike adds nothing itself."""
        design = partners @ self.basis
        shares: Doubles = values.clip(min=0) * (
            design @ self._solve_hessian(target_row @ self.basis, design, values)
        )
        return shares

    def _solve_hessian(self, vector: Doubles, design: Doubles, weights: NDArray[Any]) -> Doubles:
        """Divides the vector by the row's Hessian, through the smaller system: of factors, or of events."""
        diagonal = self.curvatures + self.l2 * np.count_nonzero(weights)
        rooted = design * np.sqrt(np.abs(weights, dtype=np.float64))[:, None]
        if len(rooted) >= len(diagonal):
            return np.asarray(np.linalg.solve(rooted.T @ rooted + np.diag(diagonal), vector), np.float64)
        scaled = rooted / diagonal
        correction = np.linalg.solve(scaled @ rooted.T + np.eye(len(rooted)), scaled @ vector)
        return np.asarray(vector / diagonal - correction @ scaled, np.float64)
