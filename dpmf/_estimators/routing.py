"""scikit-learn's metadata routing. That library is imported only when one of these methods is called."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Self = TypeVar("Self", bound="Routing")

_METHODS = ("fit", "partial_fit", "predict", "score")


def _request_setter(method: str, arguments: str) -> Callable[..., Any]:
    def setter(self: Self, **requests: bool | str | None) -> Self:
        return self._requesting(method, requests)

    setter.__name__ = f"set_{method}_request"
    setter.__qualname__ = f"Routing.{setter.__name__}"
    setter.__doc__ = f"""Say what scikit-learn's metadata routing should pass on to `{method}`.

        Args:
            **requests: For {arguments}: True to pass it on, False not to, None to make it an error if it is
                given (as it is at first), or the name under which the caller gives it.

        Returns:
            The estimator itself.

        Raises:
            RuntimeError: Routing is off: call `sklearn.set_config(enable_metadata_routing=True)`.
            TypeError: `{method}` has no such argument.
        """
    return setter


class Routing:
    _metadata_request: Any  # under this name, `sklearn.clone` passes it on

    def get_metadata_routing(self) -> Any:
        """Give the arguments that each method asks a scikit-learn Pipeline, search or cross-validation for.

        Returns:
            A `MetadataRequest` of scikit-learn, as `set_fit_request` and the like have left it.
        """
        from sklearn.utils.metadata_routing import MetadataRequest

        if hasattr(self, "_metadata_request"):
            return copy.deepcopy(self._metadata_request)
        requests = MetadataRequest(owner=type(self).__name__)
        for method in _METHODS:
            for name in self._metadata_of(method):
                getattr(requests, method).add_request(param=name, alias=None)
        return requests

    set_fit_request = _request_setter("fit", "`validation`, `user_features`, `item_features` or `callback`")
    set_partial_fit_request = _request_setter("partial_fit", "`user_features` or `item_features`")
    set_predict_request = _request_setter("predict", "`return_std`")
    set_score_request = _request_setter("score", "`sample_weight`")

    def _requesting(self: Self, method: str, aliases: dict[str, bool | str | None]) -> Self:
        from sklearn import get_config
        from sklearn.utils.metadata_routing import UNCHANGED

        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError(
                f"set_{method}_request needs metadata routing: "
                "call sklearn.set_config(enable_metadata_routing=True)"
            )
        accepted = self._metadata_of(method)
        if unknown := sorted(aliases.keys() - set(accepted)):
            raise TypeError(f"{method} takes no {unknown[0]!r}; its metadata are {', '.join(accepted)}")
        requests = self.get_metadata_routing()
        for name, alias in aliases.items():
            if alias != UNCHANGED:
                getattr(requests, method).add_request(param=name, alias=alias)
        self._metadata_request = requests
        return self

    def _metadata_of(self, method: str) -> list[str]:
        """The method's arguments beside X and y, read from its signature since a subclass may add some."""
        parameters = inspect.signature(getattr(self, method)).parameters.values()
        named = (each.name for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
        return [name for name in named if name not in ("X", "y")]
