"""The error and the warning that models share."""


class ParameterError(ValueError):
    """The model is not defined at these parameters. An optimiser steps back from such a point."""


class ConvergenceWarning(UserWarning):
    """An estimator stopped before it reached a maximum."""
