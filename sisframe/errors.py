"""The errors and warnings that sisframe raises on purpose."""


class SisframeError(Exception):
    """Base of every deliberate error. The command line prints these without a traceback."""


class InputError(SisframeError, ValueError):
    """A value, a file or a pairing of components that cannot be used."""


class HookError(SisframeError, TypeError):
    """A component's hook that cannot be compiled."""


class ConvergenceError(SisframeError, ArithmeticError):
    """A solver found no root or did not converge, so there is no number to return."""


class ConvergenceWarning(UserWarning):
    """An estimate comes from a run that was too short or still drifting."""


class InputWarning(UserWarning):
    """An argument was taken in a way that may not be what was meant."""


class NetworkWarning(UserWarning):
    """Part of a network's description was merged, dropped or ignored."""


class PluginWarning(UserWarning):
    """An installed plugin is broken, or its name clashes with another's."""
