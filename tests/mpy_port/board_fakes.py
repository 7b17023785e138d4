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
        self.registers[register] = data[0] << 8 | data[1]


class InaChip(Bus):
    WIDE_REGISTERS = ()

    def __init__(self, address=0x40):
        super().__init__(address)
        self.registers = dict(self.POWER_ON)

    def reset(self):
        for register in self.POWER_ON:
            self.registers[register] = self.POWER_ON[register]

    def send(self, register, buffer):
        assert len(buffer) == (3 if register in self.WIDE_REGISTERS else 2)
        for index in range(len(buffer)):
            buffer[index] = self.registers[register] >> 8 * (len(buffer) - 1 - index) & 0xFF


class Ina226Chip(InaChip):
    POWER_ON = {0x00: 0x4127, 0x01: 0, 0x02: 0, 0x06: 0, 0x07: 0, 0xFE: 0x5449, 0xFF: 0x2260}  # noqa: RUF012

    def convert(self, shunt_code, bus_code):
        self.registers[0x01] = shunt_code & 0xFFFF
        self.registers[0x02] = bus_code


class Ina228Chip(InaChip):
    POWER_ON = {0x00: 0, 0x01: 0xFB68, 0x04: 0, 0x05: 0, 0x06: 0, 0x0B: 1, 0x3F: 0x2281}  # noqa: RUF012
    WIDE_REGISTERS = (0x04, 0x05)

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
