"""The errors and warnings that riskfixk raises."""


class RiskfixkError(ValueError):
    """A call that cannot be answered. The message names the cause and the mend."""


class RiskfixkWarning(UserWarning):
    """An answer was given, but something about it needs the user's attention."""
