// Runs a Pico until stdin closes. machine.py starts it, with the options as one JSON argument.
//
// stdin:  a JSON object per line: {"sent": base64} from the host, {"took": count} by the host, or,
//         in lockstep, {"run": seconds}.
// stdout: one byte when the board has started, then whatever it sends.
// stderr: why it stopped, if it fails.
import readline from 'node:readline';
import { AdcInput } from './adc.mjs';
import { Flash } from './flash.mjs';
import { Pico } from './pico.mjs';
import { UsbSerial } from './usb.mjs';

const MILLISECOND = 1e6; // times are in nanoseconds
const SLICE = MILLISECOND / 2; // of board time, between looks at the USB line
const TURN = 2 * MILLISECOND; // of wall time, between looks at stdin
const MAX_LAG = 200 * MILLISECOND; // a board further behind the wall clock does not catch up
const LONGEST_NAP = 1000 * MILLISECOND;
const START_LIMIT = 2000 * MILLISECOND;

process.on('uncaughtException', (error) => {
  process.stderr.write(error.message);
  process.exit(1);
});

const options = JSON.parse(process.argv[2]);
const usb = new UsbSerial();
const pico = new Pico(await import(options.rp2040js), {
  usb,
  flash: new Flash(options.flash, options.keep, options.bootrom, options.timing),
  adc: new AdcInput(options.adc),
});

const wallNanos = () => performance.now() * MILLISECOND;
let origin = wallNanos(); // the wall time at which board time was zero
let started = false;
let nap = null;
let runUntil = 0; // in lockstep, the board time before which the host is not heard

/** How much board time may pass now. */
function allowance() {
  if (options.timing.lockstep && started) {
    if (pico.nanos < runUntil) return Infinity;
    return usb.unanswered > 0 && !usb.held && pico.sleepNanos !== Infinity ? Infinity : -LONGEST_NAP;
  }
  // Even an unpaced board gives the host real time to read, and waits when it has nothing to do.
  if (!options.paced && !usb.held && pico.sleepNanos !== Infinity) {
    origin = wallNanos() - pico.nanos;
    return Infinity;
  }
  return wallNanos() - origin - pico.nanos;
}

function announceStart() {
  const late = pico.nanos > START_LIMIT;
  if (late && !usb.connected) throw new Error('its image offers no USB serial port');
  started = usb.connected && (pico.sleepNanos > 0 || late);
  if (started) process.stdout.write('\n');
}

function turn() {
  nap = null;
  // Time slept through has passed for the board too, up to the moment that it would have woken.
  if (pico.sleepNanos && !options.timing.lockstep) pico.run(Math.max(0, Math.min(allowance(), pico.sleepNanos)));
  origin += Math.max(0, wallNanos() - origin - pico.nanos - MAX_LAG);
  let wait = 0;
  for (const end = wallNanos() + TURN; wait <= 0 && wallNanos() < end; ) {
    if (pico.nanos >= runUntil) usb.update();
    const step = pico.sleepNanos || SLICE;
    wait = step - allowance();
    if (wait <= 0) pico.run(step);
    if (!started) announceStart();
  }
  const output = started ? usb.drain() : '';
  if (output.length) process.stdout.write(output);
  if (wait > 0) nap = setTimeout(turn, Math.ceil(Math.min(wait, LONGEST_NAP) / MILLISECOND));
  else setImmediate(turn);
}

readline
  .createInterface({ input: process.stdin })
  .on('line', (line) => {
    const { sent, took, run } = JSON.parse(line);
    if (sent) usb.hostSent(Buffer.from(sent, 'base64'));
    if (took) usb.hostTook(took);
    if (run) runUntil = pico.nanos + run * 1000 * MILLISECOND;
    if (nap) {
      clearTimeout(nap);
      turn();
    }
  })
  .on('close', () => process.exit(0));
turn();
