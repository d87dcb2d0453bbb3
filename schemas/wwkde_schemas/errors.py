"""The one kind of failure that every layer reports to the person running wwkde."""


class UserError(Exception):
    """A failure that the user can mend. Its message names the cause and, if known, the remedy.

    Commands print it as one line, with no traceback, and exit with `exit_code`.
    """

    exit_code = 1


class SettingsError(UserError, ValueError):
    """A flag, environment variable or settings file holds a value that cannot be used."""

    exit_code = 2
