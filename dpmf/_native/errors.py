"""The error that only the native library raises. Released pickles name this module, so it cannot move."""


class DivergenceError(ArithmeticError):
    """Training diverged: the factors grew without bound, usually because the learning rate is too high.

    It is an `ArithmeticError`. The message names the epoch and the setting to change. The estimator keeps the
    model that it had before.
    """
