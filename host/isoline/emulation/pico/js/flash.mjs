// The flash chip. rp2040js only reads it, so the boot ROM's routines for writing are done here.
// While one runs the processor stands still, and the clock, the ADC and DMA carry on.
import fs from 'node:fs';

const FUNCTION_TABLE_POINTER = 0x14;
const BREAKPOINT = 0xbe00;
const RETURN = 0x4770;
const ERASE = 1;
const PROGRAM = 2;
const SECTOR_BYTES = 4096;
const PAGE_BYTES = 256;

// By the two letters that name a routine in the ROM's table. The last four switch the chip's mode.
const REPLACEMENTS = {
  RE: [BREAKPOINT | ERASE, RETURN],
  RP: [BREAKPOINT | PROGRAM, RETURN],
  IF: [RETURN],
  EX: [RETURN],
  FC: [RETURN],
  CX: [RETURN],
};

function patchedBootrom(path) {
  const rom = fs.readFileSync(path);
  for (let entry = rom.readUInt16LE(FUNCTION_TABLE_POINTER); rom[entry]; entry += 4) {
    const address = rom.readUInt16LE(entry + 2) & ~1;
    const code = REPLACEMENTS[rom.toString('latin1', entry, entry + 2)] ?? [];
    code.forEach((instruction, index) => rom.writeUInt16LE(instruction, address + 2 * index));
  }
  return new Uint32Array(Uint8Array.from(rom).buffer);
}

export class Flash {
  /** With `keep`, each write also goes straight to the file, as if power could fail at any time. */
  constructor(path, keep, bootromPath, timing) {
    this.timing = timing;
    this.writes = 0;
    this.contents = fs.readFileSync(path);
    this.file = keep ? fs.openSync(path, 'r+') : null;
    this.bootrom = patchedBootrom(bootromPath);
  }

  attach(mcu) {
    mcu.loadBootrom(this.bootrom);
    mcu.flash.set(this.contents);
    mcu.onBreak = (code) => {
      const [offset, second, third] = mcu.core.registers;
      if (code === ERASE) {
        this.#store(mcu, offset, new Uint8Array(second).fill(0xff));
        mcu.clock.tick((second / SECTOR_BYTES) * this.timing.erase_ms * 1e6);
      } else if (code === PROGRAM) {
        // Programming can only clear bits.
        const old = mcu.flash.subarray(offset, offset + third);
        this.#store(mcu, offset, old.map((byte, index) => byte & mcu.readUint8(second + index)));
        mcu.clock.tick((third / PAGE_BYTES) * this.timing.page_ms * 1e6);
      } else {
        throw new Error(`it crashed at address 0x${mcu.core.PC.toString(16)}`);
      }
    };
  }

  #store(mcu, offset, whole) {
    const cut = ++this.writes === this.timing.power_cut;
    const bytes = cut ? whole.subarray(0, whole.length / 2) : whole;
    mcu.flash.set(bytes, offset);
    this.contents.set(bytes, offset);
    if (this.file !== null) fs.writeSync(this.file, bytes, 0, bytes.length, offset);
    if (cut) throw new Error('its power was cut');
  }
}
