"""Text from files, made safe to show."""


def printable(text: str) -> str:
    """Escape control and other invisible characters, which a terminal might obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
