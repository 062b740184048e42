"""What every command shares at the terminal: exit statuses, and text that stays text."""

import sys
import unicodedata

NO_SOLUTION = 1
BAD_INPUT = 2
INTERRUPTED = 130

# Control and format characters (escape sequences, right-to-left overrides), surrogates and line breaks.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def printable(text: str) -> str:
    """One line, with whatever a terminal would obey written out, as `\\x1b`."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in _UNPRINTABLE else character
        for character in text.replace("\n", " ")
    )


def tell(message: str) -> None:
    """Print one plain line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)
