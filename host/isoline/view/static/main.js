import { Calipers } from "./calipers.js";
import { ChainForm } from "./chain.js";
import { bindControls, showControls, stepTo } from "./controls.js";
import { bindExport } from "./export.js";
import { element } from "./format.js";
import { showHappened } from "./happened.js";
import { bindKeys } from "./keys.js";
import { Link } from "./link.js";
import { Paper } from "./paper.js";
import { bindPointer } from "./pointer.js";
import { RecordingForm } from "./recording.js";
import { showResults } from "./results.js";
import { Spectrum } from "./spectrum.js";
import { showOffline, showStatus } from "./status.js";
import { Viewport } from "./viewport.js";
import { showWaves } from "./waves.js";

const STALLED_MS = 500;

let frame = null;
let unpainted = false;
let grewAt = -Infinity;
let link = null;

const viewport = new Viewport(() => {
  look();
  if (!frame) return;
  draw();
  sessionStorage.setItem(frame.source.name, JSON.stringify(viewport.place));
});
const paper = new Paper(element("sheet"), viewport);
const calipers = new Calipers(viewport);
const spectrum = new Spectrum();
const chain = new ChainForm((option, value) => link.send("configure", { option, value }));
const recording = new RecordingForm((type, fields) => link.send(type, fields));

function look() {
  const { left, span, pixels, mark, following } = viewport;
  link?.send("look", { left: following ? null : left, span, pixels, mark });
}

function draw() {
  paper.draw(frame);
  calipers.draw();
  showControls(viewport, frame);
}

/** A reload comes back to the same place. */
function begin() {
  const place = sessionStorage.getItem(frame.source.name);
  if (place) return viewport.restore(JSON.parse(place));
  if (frame.leads.length > 1) viewport.traces = "clean";
  viewport.follow(true);
  const strip = frame.steps.strip.find((time) => time !== null);
  if (strip !== undefined) stepTo(viewport, strip); // a log of beats is blank anywhere else
}

function onFrame(next) {
  const isFirst = frame === null;
  if (next.last !== frame?.last) grewAt = performance.now();
  frame = next;
  unpainted = true;
  viewport.record = { first: frame.first, last: frame.last, live: frame.source.live };
  if (isFirst) begin();
  if (viewport.following) viewport.advance(0, false);
  draw();
  showStatus(frame, viewport.following);
  chain.show(frame.source.chain);
  if (frame.results) {
    const onGo = (time) => stepTo(viewport, time);
    spectrum.draw(frame.spectrum, frame.fs);
    showResults(frame.results, onGo);
    showHappened(frame.happened, onGo);
    showWaves(frame.waves);
  }
  if (frame.source.live) recording.show(frame.source.recording, frame.source.state === "live");
}

function onPainted() {
  if (!unpainted) return;
  unpainted = false;
  link.send("ready");
  dispatchEvent(new CustomEvent("isoline:painted", { detail: { frame, viewport } }));
}

function animate(now, before = now) {
  if (viewport.following) {
    viewport.advance((now - before) / 1000, now - grewAt < STALLED_MS);
    paper.slide();
  }
  requestAnimationFrame((next) => animate(next, now));
}

function resize() {
  const { clientWidth, clientHeight } = element("paper");
  paper.resize(clientWidth, clientHeight);
  viewport.resize(Math.max(1, clientWidth));
}

Bokeh.set_log_level("warn");
resize();
await Promise.all([paper.mount(onPainted), spectrum.mount(element("spectrum"))]);
new ResizeObserver(resize).observe(element("paper"));
for (const bind of [bindControls, bindKeys, bindPointer, bindExport]) bind(viewport, calipers);
link = new Link({
  onOpen: look,
  onFrame,
  onClose() {
    frame = null;
    unpainted = false;
    showOffline();
    recording.showOffline();
  },
});
requestAnimationFrame(animate);
