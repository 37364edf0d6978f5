"""Stops an RP2 chip's ADC and DMA when the program that started them has gone.

A soft reset leaves the ADC running and, before MicroPython 1.27, the DMA too, which then writes
into the next program's heap. MicroPython has no `atexit` and ignores a class's `__del__`. But it
closes every open file as it frees the heap, and littlefs then syncs its block device, which can be
Python. So the guard is a tiny block device that holds one unsaved file.
"""

import vfs

from ...viper import const, micropython, ptr32

_BLOCK_BYTES = const(128)  # the least that littlefs takes
_BLOCKS = const(2)
_SYNC = const(3)  # a block device's requests
_BLOCK_COUNT = const(4)
_BLOCK_SIZE = const(5)

# Registers, as words from the start of the ADC's and the DMA's.
_DMA = 0x50000000
_CS = const(0)
_CS_ENABLE = const(1)
_CS_READY = const(1 << 8)
_FCS = const(2)
_FCS_EMPTY = const(1 << 8)
_FIFO = const(3)
_DIV = const(4)
_CHANNEL_WORDS = const(16)
_CONTROL = const(4)  # the alias that does not start the channel


@micropython.viper
def _halt(adc: ptr32, dma: ptr32, abort: ptr32, fill: int, restart: int):
    # As DmaSampler.stop, whose channel objects may have been closed by now.
    adc[_CS] = _CS_ENABLE
    while not adc[_CS] & _CS_READY:
        pass
    dma[restart * _CHANNEL_WORDS + _CONTROL] = dma[fill * _CHANNEL_WORDS + _CONTROL] = 0
    abort[0] = 1 << fill | 1 << restart
    while not adc[_FCS] & _FCS_EMPTY:
        _ = adc[_FIFO]
    adc[_FCS] = adc[_DIV] = 0


class ResetGuard:
    """Halts the ADC at `adc` and the two DMA channels once it is closed or freed.

    `abort_at` is the offset of this chip's CHAN_ABORT. Nothing may allocate while a heap is freed.
    """

    _is_armed = False

    def __init__(self, adc: int, abort_at: int, fill: int, restart: int) -> None:
        self._adc, self._abort, self._fill, self._restart = adc, _DMA + abort_at, fill, restart
        self._bytes = bytearray(_BLOCKS * _BLOCK_BYTES)
        vfs.VfsLfs2.mkfs(self, progsize=16)
        self._file = vfs.VfsLfs2(self, progsize=16, mtime=False).open("a", "wb")
        self._file.write(b"a")
        self._is_armed = True

    def close(self) -> None:
        self._file.close()

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        for index in range(len(buffer)):
            buffer[index] = self._bytes[block * _BLOCK_BYTES + offset + index]

    def writeblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        for index in range(len(buffer)):
            self._bytes[block * _BLOCK_BYTES + offset + index] = buffer[index]

    def ioctl(self, request: int, _argument: int) -> int:
        if request == _SYNC and self._is_armed:
            _halt(self._adc, _DMA, self._abort, self._fill, self._restart)
        return _BLOCKS if request == _BLOCK_COUNT else _BLOCK_BYTES if request == _BLOCK_SIZE else 0
