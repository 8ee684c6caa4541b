"""Failures that are the user's to fix. Each message names the cause and the remedy."""

import re
from collections.abc import Iterable


class TrackerError(Exception):
    """Something went wrong that the message explains."""

    exit_code = 1

    def __init__(self, message: str) -> None:
        super().__init__(hide_passwords(message))


class UsageError(TrackerError):
    """A wrong flag, argument or config."""

    exit_code = 2


def hide_passwords(text: str) -> str:
    """Blank the credentials of any URL in `text`."""
    text = re.sub(r"(?<=://)[^\s/]*:\S*@", "***@", text)
    return re.sub(r"(?i)([?&/_;](?:pass|password|passwd|pwd|token|key))=[^&\s]+", r"\1=***", text)


def suggest(wrong: object, valid: Iterable[str]) -> str:
    """A sentence offering the nearest valid name, or all of them."""
    import difflib

    names = list(valid)
    nearest = difflib.get_close_matches(str(wrong).lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."
