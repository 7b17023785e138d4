"""The names that a build draws on: ones that cost no RAM, and that a table finds at the first try."""

from collections.abc import Iterator
from functools import reduce
from itertools import count, product
from string import ascii_letters

TABLE_PLACES = 127  # of the tables that hold the globals and the largest objects
# Firmware holds these strings in flash: every MicroPython, and then any that has the usual modules.
# `const` and `super` are left out, as they mean something to the compiler.
_IN_ROM = """
    abs all any append args bool bytearray bytecode bytes callable chr classmethod clear close copy count
    dict dir divmod end endswith eval exec extend find format from_bytes get getattr globals hasattr hash id
    index insert int isalpha isdigit isinstance islower isspace issubclass isupper items iter join key keys
    len list little locals lower lstrip main map next object open ord pop popitem pow print range read
    readinto readline remove replace repr reverse rfind rindex round rsplit rstrip send sep set setattr
    setdefault sort sorted split start startswith staticmethod step stop str strip sum throw to_bytes tuple
    type update upper value values write zip acos asin atan atan2 ceil copysign cos degrees e exp fabs floor
    fmod frexp isfinite isinf isnan ldexp log modf pi radians sin sqrt tan trunc collect disable enable
    isenabled mem_alloc mem_free calcsize pack pack_into unpack unpack_from argv byteorder exit
    implementation modules path platform version version_info sleep sleep_ms sleep_us ticks_add ticks_cpu
    ticks_diff ticks_ms ticks_us chdir getcwd ilistdir listdir mkdir mount rename rmdir stat statvfs umount
    add difference discard intersection issubset issuperset union bin hex oct enumerate filter reversed
    slice float memoryview decode encode flush readlines seek tell dump dumps load loads array gc io math os
    struct sys time errno json heap_lock heap_unlock opt_level function generator iterator module closure
    EACCES EAGAIN EBADF EEXIST EINVAL EIO EISDIR ENOBUFS ENODEV ENOENT ENOMEM EPERM ETIMEDOUT errorcode
    Ellipsis EOFError KeyError NameError OSError IndexError center partition rpartition splitlines real imag
    complex delattr frozenset help input compile match search group sub hexlify unhexlify crc32 digest
    sha256 heapify heappop heappush deque popleft namedtuple choice getrandbits randint random randrange
    seed uniform poll register modify ipoll select stdin stdout stderr maxsize schedule kbd_intr mem_info
    threshold addressof sizeof mem8 mem16 mem32 getvalue readblocks writeblocks ioctl mkfs urandom localtime
    gmtime mktime
""".split()  # noqa: SIM905


def _place(name: str) -> int:
    """Where MicroPython first looks for the name, if its hashes have 16 bits."""
    return reduce(lambda value, byte: (value * 33 ^ byte) & 0xFFFF, name.encode(), 5381) % TABLE_PLACES


def in_order(first: list[str], last: set[str]) -> list[str]:
    """`first` are in use anyway, and `last` cannot be globals. Names that share no place come soonest."""
    names = sorted(dict.fromkeys(first + _IN_ROM), key=lambda name: name in last)
    apart = {_place(name): name for name in reversed(names)}.values()
    return sorted(names, key=lambda name: name not in apart)


def made_up() -> Iterator[str]:
    return ("".join(word) for length in count(1) for word in product(ascii_letters, repeat=length))
