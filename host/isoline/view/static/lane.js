// One trace's place on the paper.
const MOST_SAMPLED = 300;

/** A quantile of every `step`th value from `first` on, or undefined if none is a number. */
function quantile(values, share, first = 0, step = 1) {
  const stride = step * Math.ceil(values.length / step / MOST_SAMPLED);
  const some = [];
  for (let index = first; index < values.length; index += stride) {
    if (!Number.isNaN(values[index])) some.push(values[index]);
  }
  return Float32Array.from(some).sort()[Math.floor(some.length * share)];
}

/** The millivolts that nearly all of an envelope, in which lows and highs alternate, lies between. */
export const range = (envelope) => [quantile(envelope, 0.02, 0, 2), quantile(envelope, 0.98, 1, 2)];

export class Lane {
  source = new Bokeh.ColumnDataSource({ data: { x: [], y: [] } });
  #level = 0; // the millivolts that lie on the lane's middle line

  /** Any offset is centred away, but only in jumps, so that wander stays plain to see. */
  show(x, millivolts, visible, { middle, height, gain, isEnvelope }) {
    const shown = millivolts.subarray(...visible);
    const [low, high] = isEnvelope ? range(shown) : [];
    // An R wave needs more room above the baseline than the other waves need below it.
    const level = isEnvelope ? (low + high) / 2 : quantile(shown, 0.5) + (0.1 * height) / gain;
    if (Math.abs(level - this.#level) * gain > height / 8) this.#level = level;
    const zero = middle - this.#level * gain;
    this.source.data = { x, y: millivolts.map((value) => zero + value * gain) };
  }
}
