// The average usual beat, with the marks that PR, QRS and QT are measured between.
import { clock, element, setChildren, setText, showFigures } from "./format.js";

const WIDTH = 240;
const HEIGHT = 150;
const ROW = 13; // for each interval's bar, under the beat
const MARGIN_MS = 100;
const LEAST_MS = [-250, 450];

function shape([tag, attributes, text]) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text ?? "";
  return made;
}

function shapes({ points, marks, intervals }) {
  const times = Object.values(marks);
  const from = Math.min(LEAST_MS[0], ...times.map((time) => time - MARGIN_MS));
  const to = Math.max(LEAST_MS[1], ...times.map((time) => time + MARGIN_MS));
  const shown = points.filter(([time]) => time >= from && time <= to);
  const [low, high] = [Math.min, Math.max].map((pick) => pick(...shown.map(([, value]) => value)));
  const floor = HEIGHT - 3 * ROW;
  const x = (time) => ((time - from) / (to - from)) * WIDTH;
  const y = (value) => 2 + ((high - value) / (high - low || 1)) * (floor - 6);
  const bars = Object.entries(intervals).flatMap(([name, ends], row) => {
    if (!ends.every((end) => end in marks)) return [];
    const [x1, x2] = ends.map((end) => x(marks[end]));
    const level = floor + (row + 0.6) * ROW;
    return [["path", { d: `M${x1} 0V${level}H${x2}V0` }], ["text", { x: x2 + 3, y: level + 3 }, name]];
  });
  return [...bars, ["polyline", { points: shown.map(([time, value]) => `${x(time)},${y(value)}`).join(" ") }]];
}

export function showWaves(waves) {
  element("average-beat").setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  setChildren(element("average-beat"), shapes(waves), shape);
  showFigures("waves", waves.rows);
  setText("waves-span", waves.span?.map((time) => clock(time)).join("–") ?? "");
  setText("waves-note", waves.reason ? `Note: ${waves.reason}.` : "");
}
