"""The CRC-8 of SMBus and of the BQ769x0: polynomial x^8 + x^2 + x + 1, starting from 0."""


def crc8(crc: int, byte: int) -> int:
    """Take in one more byte."""
    # Modulo the polynomial, x^8 is x^2 + x + 1. Multiplying by that spills two bits, which are folded
    # back in the same way, so neither a table nor a loop is needed.
    value = crc ^ byte
    value ^= value << 1 ^ value << 2
    spill = value >> 8
    return (value ^ spill ^ spill << 1 ^ spill << 2) & 0xFF
