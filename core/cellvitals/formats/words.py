"""The blob's numbers, read in place so that a frozen profile costs no RAM."""

LONG_WORD_BYTES = 3


class Words:
    """A cursor in a blob."""

    def __init__(self, blob: bytes, at: int) -> None:
        self.blob = blob
        self.at = at

    def read(self) -> int:
        """The next word: a signed mantissa of 12 bits, or 20 in a long word, and an even left shift."""
        blob = self.blob
        at = self.at
        low = blob[at]
        value = ((blob[at + 1] ^ 128) - 128) << 4 | low >> 4
        if low & 1:
            value = value << 8 | blob[at + 2]
        self.at = at + 2 + (low & 1)
        return value << (low & 14)

    def read_to(self, end: int) -> "list[int]":
        values = []
        while self.at < end:
            values.append(self.read())
        return values

    def run_end(self) -> int:
        """Read the length of a run, and return where the run ends."""
        return self.read() + self.at

    def text(self) -> str:
        """Read a run of ASCII."""
        end = self.run_end()
        start = self.at
        self.at = end
        return str(self.blob[start:end], "ascii")
