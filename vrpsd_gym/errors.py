"""The exceptions and warnings that this project raises on purpose."""

from gymnasium.error import InvalidAction, ResetNeeded


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class UnknownOptionError(InputError, TypeError):
    """A keyword or option that does not exist."""


class TooLargeError(InputError, MemoryError):
    """The work is beyond a stated limit or this machine's memory, and was not started."""


class IllegalActionError(InputError, InvalidAction):
    """An action outside the action space or, where the env is set to raise, outside the mask."""


class EpisodeOverError(ResetNeeded, RuntimeError):
    """A step was taken with no episode under way."""


class IgnoredConstraintWarning(UserWarning):
    """A file states something that is left out, and that changes no cost."""


class HindsightWarning(UserWarning):
    """A result rests on knowing the future, though it may not look so."""
