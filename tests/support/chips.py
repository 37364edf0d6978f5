"""Register-level models of the SPI front-ends, from their datasheets and makers' drivers.

Each samples `signal_uv(number)` for its sample of that number, so a test can place each one.
"""

import math
from collections import deque


class Chip:
    def __init__(self, simulation, pins, signal_uv):
        simulation.chip = self
        simulation.watchers[pins["cs"]] = self._select
        self.simulation, self.pins, self.signal_uv = simulation, pins, signal_uv
        self.selected = False
        self.number = 0
        self.halt = lambda: None
        self.reset()

    def _select(self, level):
        self.selected = not level
        self.heard = []

    def convert_at(self, rate):
        self.halt()
        self.halt = self.simulation.every(1e6 / rate, self.convert)


class Ads1292rModel(Chip):
    """`off` holds the inputs whose electrodes are off. A `late` frame starts a byte late.

    It takes the datasheet at its strictest. If its reset pin is wired, it is deaf until that has
    been pulsed, well after power-up. While it reads continuously it hears no command but SDATAC.
    """

    spi_mode = 1
    GAINS = (6, 1, 2, 3, 4, 8, 12)
    MODULATOR_US = 1e6 / 128_000
    INPUTS = ("IN1P", "IN1N", "IN2P", "IN2N")

    def __init__(self, simulation, pins, signal_uv, clock_error=0.0):
        self.clock_error = clock_error
        self.off = set()
        self.late = self.garbled = False
        super().__init__(simulation, pins, signal_uv)
        simulation.inputs[pins["drdy"]] = lambda: not self.ready
        self._powered_at = self._low_at = None
        if "reset" in pins:
            simulation.watchers[pins["reset"]] = self._reset_pin
            self._deaf_until = math.inf

    def _reset_pin(self, level):
        now, period = self.simulation.now_us, self.MODULATOR_US
        low_at, self._low_at = self._low_at, None if level else now
        if not level:
            self._deaf_until = math.inf
        elif self._powered_at is None or (low_at and now - low_at >= 2**9 * period):
            self._powered_at = now
        elif low_at and now - low_at >= period and low_at - self._powered_at >= 2**12 * period:
            self.reset()

    def reset(self):
        self.halt()
        self.registers = [0x73, 0x02, 0x80, 0x10, 0, 0, 0, 0, 0, 0, 0x02, 0x0C]
        self.continuous = True
        self._deaf_until = self.simulation.now_us + 9 * self.MODULATOR_US
        self.ready = False
        self.frame = bytes(9)

    def _code(self, microvolts, setting):
        powered = self.registers[2] & 0x20 and not setting & 0x8F  # reference on; electrodes in
        code = round(microvolts * self.GAINS[setting >> 4 & 7] * 2**23 / 2.42e6) if powered else 0
        return min(max(code, -(2**23)), 2**23 - 1).to_bytes(3, "big", signed=True)

    def convert(self):
        self.number += 1
        sensed = self.registers[7] if self.registers[2] & 0x40 else 0
        off = sum(1 << bit for bit, name in enumerate(self.INPUTS) if name in self.off) & sensed
        microvolts = self.signal_uv(self.number)
        self.frame = (
            (0xC00000 | off << 15).to_bytes(3, "big")
            + self._code(-microvolts / 2, self.registers[4])
            + self._code(microvolts, self.registers[5])
        )
        self.ready = True
        self.simulation.falling_edge(self.pins["drdy"])

    def exchange(self, byte):
        if self.simulation.now_us < self._deaf_until:
            return 0
        self.heard.append(byte)
        opcode, position = self.heard[0], len(self.heard) - 1
        self.ready = False
        if position == 0:
            self._command(opcode)
            self._shifting = b"\xff" * self.late + self.frame * 2
        if self.continuous:
            return 0x5A if self.garbled else self._shifting[position]
        address = (opcode & 0x1F) + position - 2
        if position >= 2 and opcode & 0xE0 == 0x40 and address:
            self.registers[address] = byte
        return self.registers[address] if position >= 2 and opcode & 0xE0 == 0x20 else 0

    def _command(self, opcode):
        if self.continuous and opcode != 0x11:
            return
        if opcode == 0x06:
            self.reset()
        elif opcode == 0x08:
            self.convert_at(125 * 2 ** (self.registers[1] & 7) * (1 + self.clock_error))
        elif opcode == 0x0A:
            self.halt()
        elif opcode in (0x10, 0x11):
            self.continuous = opcode == 0x10


class Max30003Model(Chip):
    spi_mode = 0
    RATES = ((512, 256, 128), (500, 250, 125))

    def __init__(self, simulation, pins, signal_uv, clocked=True):
        self.clocked = clocked
        self.off = self.recovering = False
        super().__init__(simulation, pins, signal_uv)

    def reset(self):
        self.halt()
        self.registers = {0x10: 0x000004, 0x14: 0x300000, 0x15: 0x805000}
        self.commands = 0
        self._clear()

    def _clear(self):
        self.fifo = deque()
        self.overflowed = False

    def convert(self):
        self.number += 1
        gain = 20 << (self.registers[0x15] >> 16 & 3)
        connected = not self.registers[0x14] & 0x300000
        code = round(self.signal_uv(self.number) * gain * 2**17 / 1e6) if connected else 0
        self.overflowed |= len(self.fifo) == 32
        if not self.overflowed:
            self.fifo.append((min(max(code, -(2**17)), 2**17 - 1), self.recovering))

    def exchange(self, byte):
        self.heard.append(byte)
        address, reading = divmod(self.heard[0], 2)
        if len(self.heard) == 1:
            self._word = self._read(address) if reading else 0
            self.commands += 1
        elif len(self.heard) == 4 and not reading:
            self._write(address, int.from_bytes(bytes(self.heard[1:]), "big"))
        return self._word.to_bytes(4, "big")[len(self.heard) - 1]

    def _read(self, address):
        if address == 0x0F:
            return 0x513000 if self.commands else 0
        if address == 0x01:
            sensing = self.registers[0x10] >> 12 & 3 == 1 and self.registers[0x10] >> 8 & 7
            return self.overflowed << 22 | bool(self.off and sensing) << 20
        if address != 0x21:
            return self.registers.get(address, 0)
        if self.overflowed or not self.fifo:
            return (7 if self.overflowed else 6) << 3
        code, recovering = self.fifo.popleft()
        return (code & 0x3FFFF) << 6 | (recovering + 2 * (not self.fifo)) << 3

    def _write(self, address, value):
        general = self.registers[0x10]
        if address == 0x08:
            self.reset()
        elif address == 0x0A:
            self._clear()
        elif address != 0x09:
            self.registers[address] = value
        elif self.clocked and general & 1 << 19:
            self._clear()
            self.convert_at(self.RATES[general >> 20 & 3][self.registers[0x15] >> 22])
