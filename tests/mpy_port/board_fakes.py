"""Register-level chips and a clock. They also run under MicroPython, where bus traffic allocates nothing."""

ENODEV = 19
TICKS_PERIOD = 1 << 30


def bitwise_crc8(crc, byte):
    crc ^= byte
    for _ in range(8):
        crc = (crc << 1 ^ 0x07 if crc & 0x80 else crc << 1) & 0xFF
    return crc


class Clock:
    """MicroPython's tick arithmetic, wrapping at 2**30 as on a board, without leaving the small ints."""

    def __init__(self, now=0):
        self.now = now

    def ticks_ms(self):
        return self.now

    def ticks_add(self, ticks, delta):
        return (ticks - 0x3FFF_FFFF - 1 + delta) & 0x3FFF_FFFF

    def ticks_diff(self, end, start):
        return (((end - start) & 0x3FFF_FFFF) ^ 0x2000_0000) - 0x2000_0000

    def sleep_ms(self, duration):
        self.now = self.ticks_add(self.now, duration)


class Recorder:
    """Stands in for a gauge."""

    def __init__(self):
        self.samples, self.missed_ms, self.overloads = [], [], []
        self.missed = self.missed_ms.append

    def update(self, *sample):
        self.samples.append(sample)

    def overloaded(self, *overload):
        self.overloads.append(overload)

    @property
    def dts_ms(self):
        return [sample[0] for sample in self.samples[1:]]


class Bus:
    """An I2C bus with one chip on it."""

    def __init__(self, address):
        self.address = address
        self.connected = True
        self.reads = bytearray(256)
        self.writes = bytearray(256)
        self.after_read = None

    def _select(self, address):
        if address != self.address or not self.connected:
            raise OSError(ENODEV)

    def readfrom_mem_into(self, address, register, buffer):
        self._select(address)
        self.reads[register] = 1
        self.send(register, buffer)
        if self.after_read:
            self.after_read(register)

    def writeto_mem(self, address, register, data):
        self._select(address)
        self.writes[register] = 1
        self.receive(register, data)


class InaChip(Bus):
    WIDE_REGISTERS = ()

    def __init__(self, address=0x40):
        super().__init__(address)
        self.registers = dict(self.POWER_ON)

    def reset(self):
        for register in self.POWER_ON:
            self.registers[register] = self.POWER_ON[register]

    def receive(self, register, data):
        self.registers[register] = data[0] << 8 | data[1]

    def send(self, register, buffer):
        assert len(buffer) == (3 if register in self.WIDE_REGISTERS else 2)
        for index in range(len(buffer)):
            buffer[index] = self.registers[register] >> 8 * (len(buffer) - 1 - index) & 0xFF


class Ina226Chip(InaChip):
    POWER_ON = {0x00: 0x4127, 0x01: 0, 0x02: 0, 0x06: 0, 0x07: 0, 0xFE: 0x5449, 0xFF: 0x2260}  # noqa: RUF012

    def convert(self, shunt_code, bus_code):
        self.registers[0x01] = shunt_code & 0xFFFF
        self.registers[0x02] = bus_code


class Ina260Chip(Ina226Chip):
    POWER_ON = dict(Ina226Chip.POWER_ON)  # noqa: RUF012
    POWER_ON.update({0x00: 0x6127, 0xFF: 0x2270})


class Ina219Chip(InaChip):
    POWER_ON = {0x00: 0x399F, 0x01: 0, 0x02: 0, 0x3E: 0}  # noqa: RUF012

    def convert(self, shunt_code, bus_code):
        self.registers[0x01] = shunt_code & 0xFFFF
        self.registers[0x02] = bus_code << 3 | 0b10  # with the conversion-ready flag


class Ina228Chip(InaChip):
    POWER_ON = {0x00: 0, 0x01: 0xFB68, 0x02: 0x1000, 0x04: 0, 0x05: 0, 0x06: 0, 0x0B: 1}  # noqa: RUF012
    POWER_ON.update({0x0C: 0x7FFF, 0x0D: 0x8000, 0x0E: 0x7FFF, 0x0F: 0, 0x10: 0x7FFF, 0x11: 0xFFFF})
    POWER_ON.update({0x3E: 0x5449, 0x3F: 0x2281})
    WIDE_REGISTERS = (0x04, 0x05)

    def __init__(self, address=0x40):
        super().__init__(address)
        self.charge_high = self.charge_low = 0  # the accumulator's upper 16 and lower 24 bits

    def accumulate(self, counts):
        self.charge_high = self.charge_high + (self.charge_low + counts >> 24) & 0xFFFF
        self.charge_low = self.charge_low + counts & 0xFF_FFFF

    def send(self, register, buffer):
        if register != 0x0A:
            InaChip.send(self, register, buffer)
            return
        assert len(buffer) == 5
        for index in range(5):
            part = self.charge_high >> 8 - 8 * index if index < 2 else self.charge_low >> 32 - 8 * index
            buffer[index] = part & 0xFF

    def convert(self, shunt_code, bus_code):
        self.registers[0x04] = (shunt_code & 0xFFFFF) << 4
        self.registers[0x05] = bus_code << 4


class BqChip(Bus):
    """Set up as its owner would: ADC, thermistor and coulomb counter on, and both FETs closed."""

    def __init__(self, address=0x08, crc=True, gain_uv=380, offset_mv=0):
        super().__init__(address)
        self.crc = crc
        self.garbled = None  # the register and the index of a byte to damage on the wire
        self.registers = bytearray(0x60)
        self.registers[0x04] = 0x18
        self.registers[0x05] = 0x43
        trim = gain_uv - 365
        self.registers[0x50] = 0xF3 | (trim >> 3) << 2  # the reserved bits are undefined
        self.registers[0x59] = 0x1F | (trim & 7) << 5
        self.registers[0x51] = offset_mv & 0xFF

    def receive(self, register, data):
        assert register == 0x00 and len(data) == 1 + self.crc
        if self.crc:
            assert (
                bitwise_crc8(bitwise_crc8(bitwise_crc8(0, self.address << 1), register), data[0]) == data[1]
            )
        self.registers[0x00] &= ~data[0]  # a 1 clears a status bit

    def set_word(self, register, code):
        self.registers[register] = code >> 8 & 0xFF
        self.registers[register + 1] = code & 0xFF

    def set_cell(self, number, code):
        self.set_word(0x0A + 2 * number, code)

    def send(self, register, buffer):
        crc = bitwise_crc8(0, self.address << 1 | 1)
        for index in range(len(buffer)):
            if not self.crc:
                buffer[index] = self.registers[register + index]
            elif index % 2:
                buffer[index] = bitwise_crc8(crc, buffer[index - 1])
                crc = 0
            else:
                buffer[index] = self.registers[register + index // 2]
        if self.garbled and self.garbled[0] == register:
            buffer[self.garbled[1]] ^= 0x10


class Uart:
    """The board's end of a line to a BMS. `replies` maps each request to its answer."""

    def __init__(self, replies=()):
        self.replies = replies
        self.connected = True
        self.waiting = bytearray(4096)
        self.start = self.end = 0

    def arrive(self, data):
        if self.start == self.end:
            self.start = self.end = 0
        for byte in data:
            self.waiting[self.end] = byte
            self.end += 1

    def write(self, data):
        for request, reply in self.replies:
            if data == request:
                if self.connected:
                    self.arrive(reply)
                return
        assert not self.replies, "only a read may be sent"

    def any(self):
        return self.end - self.start

    def readinto(self, buffer, count):
        assert 0 < count <= self.any(), "this would wait"
        for index in range(count):
            buffer[index] = self.waiting[self.start + index]
        self.start += count
        return count


def put_word(frame, at, word):
    frame[at] = word >> 8 & 0xFF
    frame[at + 1] = word & 0xFF


def sum_of(frame, start, end):
    total = 0
    for at in range(start, end):
        total += frame[at]
    return total


class JbdBms(Uart):
    """Builds its replies as the maker's protocol V4 lays them out."""

    def __init__(self, cells):
        self.status = bytearray(
            b"\xdd\x03\x00\x1b" + bytes(21) + bytes((cells, 2)) + b"\x0c\x00\x0b\xa5..\x77"
        )
        self.cells = bytearray(b"\xdd\x04\x00" + bytes((2 * cells,)) + bytes(2 * cells) + b"..\x77")
        requests = b"\xdd\xa5\x03\x00\xff\xfd\x77", b"\xdd\xa5\x04\x00\xff\xfc\x77"
        super().__init__(((requests[0], self.status), (requests[1], self.cells)))

    def show(self, centiamps, millivolts):
        put_word(self.status, 6, centiamps)
        for cell in range(len(millivolts)):
            put_word(self.cells, 4 + 2 * cell, millivolts[cell])
        for _, frame in self.replies:
            put_word(frame, len(frame) - 3, -sum_of(frame, 2, len(frame) - 3))


class JkBms(Uart):
    """Builds a reply with the fields that matter, and text that could be taken for others."""

    def __init__(self, cells, version=1):
        self.version = version
        fields = b"\x79" + bytes((3 * cells,)) + b"".join(bytes((n + 1, 0, 0)) for n in range(cells))
        fields += b"\x80\x00\x28\x81\x00\x1a\x82\x00\x19\x84..\x8c\x00\x03\xb4NW\x00\x20\x84\xc0\x00\x68"
        fields += b"" if version is None else bytes((0xC0, version))
        self.frame = bytearray(b"NW..\0\0\0\0\x06\x00\x01" + fields + b"\0\0\0\0\x68\0\0..")
        put_word(self.frame, 2, len(self.frame) - 2)
        request = b"NW\x00\x13\0\0\0\0\x06\x03\0\0\0\0\0\0\x68\0\0\x01\x29"
        super().__init__(((request, self.frame),))

    def show(self, centiamps, millivolts):
        for cell in range(len(millivolts)):
            put_word(self.frame, 14 + 3 * cell, millivolts[cell])
        word = (0x8000 + centiamps if centiamps > 0 else -centiamps) if self.version else 10_000 - centiamps
        put_word(self.frame, 23 + 3 * len(millivolts), word)
        self.seal()

    def seal(self):
        put_word(self.frame, len(self.frame) - 2, sum_of(self.frame, 0, len(self.frame) - 4))
