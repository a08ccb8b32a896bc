"""scikit-learn's estimator conventions for a dataclass of parameters, without importing scikit-learn."""

from __future__ import annotations

import sys
from dataclasses import dataclass, fields
from typing import Any, SupportsIndex, TypeVar

Self = TypeVar("Self", bound="Estimator")


class NotFittedError(ValueError, AttributeError):
    """Stands in for scikit-learn's error of this name where that library is not in use."""


def not_fitted(estimator: object) -> Exception:
    kind: type[Exception] = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", NotFittedError)
    return kind(f"this {type(estimator).__name__} is not fitted yet: call fit first")


@dataclass(eq=False, repr=False)
class Estimator:
    _estimator_type = "regressor"  # scikit-learn before 1.6 has no tags to ask

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the constructor's arguments as they were set. `settings_` has what `fit` chose.

        Args:
            deep: For scikit-learn, and of no effect, as no parameter is an estimator. Default True.

        Returns:
            A dict from each parameter's name to its value.
        """
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self: Self, **params: Any) -> Self:
        """Change arguments of the constructor. They take effect when the model is next trained.

        Args:
            **params: The new values, by name.

        Returns:
            The estimator itself.

        Raises:
            ValueError: A name is not one of the constructor's parameters.
        """
        known = self.get_params()
        if unknown := sorted(params.keys() - known.keys()):
            raise ValueError(f"unknown parameter {unknown[0]!r}; the parameters are {', '.join(known)}")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = {field.name: repr(field.default) for field in fields(self)}
        given = (
            f"{name}={value!r}" for name, value in self.get_params().items() if repr(value) != defaults[name]
        )
        return f"{type(self).__name__}({', '.join(given)})"

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Copies the attributes first, since a fit in another thread may add to them during pickling."""
        parts = super().__reduce_ex__(protocol)
        if isinstance(parts, str):
            return parts
        return tuple(dict(part) if part is vars(self) else part for part in parts)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type=self._estimator_type,
            target_tags=TargetTags(required=False),
            regressor_tags=RegressorTags(),
            input_tags=InputTags(sparse=True, categorical=True, string=True),
        )
