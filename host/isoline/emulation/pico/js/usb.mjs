// The USB serial line, with the flow control that rp2040js leaves out.

// How far the board may get ahead of the host before its packets are refused.
const MAX_UNTAKEN_BYTES = 1024;

const DELIMITER = 0xc0;

/** Counts the frames that end in a stream of bytes: each ends with two delimiters. */
class FrameCounter {
  count = 0;
  #delimiters = 2;

  add(bytes) {
    for (const byte of bytes) {
      this.#delimiters = byte === DELIMITER ? this.#delimiters + 1 : 0;
      if (this.#delimiters === 2) this.count++;
    }
  }
}

export class UsbSerial {
  connected = false;
  #requests = new FrameCounter();
  #replies = new FrameCounter();
  #cdc = null;
  #toBoard = Buffer.alloc(0);
  #toHost = [];
  #untaken = 0;
  #finishHeldPacket = null;

  /** Whether the board is waiting for the host to read. */
  get held() {
    return this.#finishHeldPacket !== null;
  }

  get unanswered() {
    return this.#requests.count - this.#replies.count;
  }

  attach(mcu, cdc) {
    this.#cdc = cdc;
    this.connected = false;
    this.#finishHeldPacket = null;
    cdc.onDeviceConnected = () => (this.connected = true);
    cdc.onSerialData = (bytes) => {
      this.#toHost.push(bytes);
      this.#replies.add(bytes);
      this.#untaken += bytes.length;
    };
    // The board sends its next packet only when told that the last one has gone.
    const finish = mcu.usbCtrl.indicateBufferReady.bind(mcu.usbCtrl);
    mcu.usbCtrl.indicateBufferReady = (endpoint, fromHost) => {
      if (!fromHost && endpoint === cdc.inEndpoint && this.#untaken >= MAX_UNTAKEN_BYTES) {
        this.#finishHeldPacket = () => finish(endpoint, fromHost);
      } else {
        finish(endpoint, fromHost);
      }
    };
  }

  hostSent(bytes) {
    this.#requests.add(bytes);
    this.#toBoard = Buffer.concat([this.#toBoard, bytes]);
  }

  hostTook(count) {
    this.#untaken -= count;
  }

  /** Let the board see what the host has done since the last call. */
  update() {
    if (this.held && this.#untaken < MAX_UNTAKEN_BYTES) {
      this.#finishHeldPacket();
      this.#finishHeldPacket = null;
    }
    const fifo = this.#cdc.txFIFO; // it drops what does not fit
    const count = this.connected ? Math.min(this.#toBoard.length, fifo.size - fifo.itemCount) : 0;
    if (count) {
      // sendSerialByte starts a packet at once, so it gets the last byte only.
      for (const byte of this.#toBoard.subarray(0, count - 1)) fifo.push(byte);
      this.#cdc.sendSerialByte(this.#toBoard[count - 1]);
      this.#toBoard = this.#toBoard.subarray(count);
    }
  }

  /** What the board has sent since the last call. */
  drain() {
    return Buffer.concat(this.#toHost.splice(0));
  }
}
