"""Runs under MicroPython's unix port: the store on a real littlefs, over flash that can lose power."""

import random

import vfs

from cellvitals.pack import Pack
from cellvitals_board.store import Store

BLOCK_BYTES = 4096
MOUNT = "/flash"
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6


class Flash:
    def __init__(self, blocks):
        self.data = bytearray(b"\xff" * blocks * BLOCK_BYTES)
        self.erases = [0] * blocks
        self.bytes_left = 1 << 40  # until the power goes; after that nothing changes any more
        self.blank = b"\xff" * BLOCK_BYTES

    def readblocks(self, block, buffer, offset=0):
        at = block * BLOCK_BYTES + offset
        buffer[:] = memoryview(self.data)[at : at + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        at = block * BLOCK_BYTES + offset
        count = min(len(buffer), self.bytes_left)
        self.data[at : at + count] = buffer[:count]
        self.bytes_left -= count
        return 0 if count == len(buffer) else -5

    def ioctl(self, operation, block):
        if operation == _ERASE:
            if not self.bytes_left:
                return -5
            self.data[block * BLOCK_BYTES : (block + 1) * BLOCK_BYTES] = self.blank
            self.erases[block] += 1
        return (
            len(self.erases) if operation == _BLOCK_COUNT else BLOCK_BYTES if operation == _BLOCK_SIZE else 0
        )


def formatted(blocks):
    flash = Flash(blocks)
    vfs.VfsLfs2.mkfs(flash, progsize=256)
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), MOUNT)
    return flash


def boot(flash, blob, cells=1):
    vfs.umount(MOUNT)
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), MOUNT)
    gauge = Pack(blob, cells)
    return gauge, Store(gauge, MOUNT + "/state")


def switch_off(flash, store):
    flash.bytes_left = 0
    for file in store._files:  # or their finalisers would write to the flash later
        try:  # noqa: SIM105
            file.close()
        except OSError:
            pass
    flash.bytes_left = 1 << 40


def change(gauge):
    gauge.enter_capacity(gauge.rated_uah * random.randint(895, 905) // 1000)
    gauge.solve()


def cut_power_throughout(blob):
    """For each cut, whether the old state (0) or the new (1) came back; or anything else (2)."""
    random.seed(1)
    flash = formatted(8)
    gauge, store = boot(flash, blob)
    for _ in range(2):
        change(gauge)
        store.save()
    switch_off(flash, store)
    before = bytes(flash.data)
    outcomes = []
    whole = False
    cut = 0
    while not whole:
        flash.data[:] = before
        gauge, store = boot(flash, blob)
        old = gauge.capacity_uah, gauge.sigma_uah
        gauge.enter_capacity(gauge.rated_uah * 89 // 100)
        gauge.solve()
        new = gauge.capacity_uah, gauge.sigma_uah
        flash.bytes_left = cut
        # The record goes to a fresh block, and the commit that follows it is what can go wrong.
        cut += 16 if cut < len(store._codec.record) else 1
        whole = store.save()
        switch_off(flash, store)
        gauge, store = boot(flash, blob)
        found = gauge.capacity_uah, gauge.sigma_uah
        switch_off(flash, store)
        outcomes.append(0 if found == old else 1 if found == new else 2)
    return outcomes


class Changing:
    """A codec whose record is always new. What the bytes are does not matter to the flash."""

    def __init__(self, record):
        self.record = record

    def capture(self):
        return True

    def seal(self, sequence):
        self.record[0] = sequence & 255


def wear(blob, cells, blocks, saves):
    """The record's length, the erases in all, and those of the most worn block."""
    flash = formatted(blocks)
    _, store = boot(flash, blob, cells)
    record = store._codec.record
    store._codec = Changing(record)
    for _ in range(saves):
        assert store.save()
    return len(record), sum(flash.erases), max(flash.erases)


def boot_writes(blob):
    """Whether starting up, once the slots exist, changes the flash."""
    flash = formatted(8)
    switch_off(flash, boot(flash, blob)[1])
    before = bytes(flash.data)
    switch_off(flash, boot(flash, blob)[1])
    return flash.data != before


class Card:
    """A card for FAT, on which the transfer after `good_transfers` more fails, once."""

    SECTOR = 512

    def __init__(self):
        self.data = bytearray(128 * self.SECTOR)
        self.good_transfers = -1

    def _fails(self):
        self.good_transfers -= 1
        return self.good_transfers == -1

    def readblocks(self, block, buffer):
        if self._fails():
            return -5
        buffer[:] = memoryview(self.data)[block * self.SECTOR : block * self.SECTOR + len(buffer)]

    def writeblocks(self, block, buffer):
        if self._fails():
            return -5
        self.data[block * self.SECTOR : block * self.SECTOR + len(buffer)] = buffer

    def ioctl(self, operation, _):
        return {_BLOCK_COUNT: len(self.data) // self.SECTOR, _BLOCK_SIZE: self.SECTOR}.get(operation, 0)


def fail_each_transfer_on_fat(blob):
    """For each transfer of a save that can fail: whether the next save works, and a restart finds it."""
    outcomes = []
    while True:
        card = Card()
        vfs.VfsFat.mkfs(card)
        vfs.mount(vfs.VfsFat(card), MOUNT)
        gauge = Pack(blob, 4)
        store = Store(gauge, MOUNT + "/state")
        for _ in range(2):
            change(gauge)
            store.save()
        change(gauge)
        card.good_transfers = len(outcomes)
        if store.save():
            return outcomes
        saved = store.save()
        vfs.umount(MOUNT)
        vfs.mount(vfs.VfsFat(card), MOUNT)
        restarted = Pack(blob, 4)
        Store(restarted, MOUNT + "/state")
        outcomes.append(saved and restarted.sigma_uah == gauge.sigma_uah)
        vfs.umount(MOUNT)
