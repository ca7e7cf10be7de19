"""How Timbrel reports bad input."""


class TimbrelError(Exception):
    """Bad input or an unusable device. The message is one line naming the file and the cause."""


class TimbrelWarning(UserWarning):
    """Something was passed over, and the result may lack what the user expects."""
