// The readouts and the warnings.
import { FLAGS, QUALITIES } from "./flags.js";
import { clock, create, element, setChildren, setText } from "./format.js";

function showWarnings(warnings) {
  setChildren(element("warnings"), warnings, ([title, detail]) => {
    const line = create("p");
    line.append(create("b", { textContent: title }), " ", detail);
    return line;
  });
}

function showLegend({ flagged, qualities }) {
  const present = new Set([...flagged.map(({ flag }) => flag), ...qualities.map(({ quality }) => quality)]);
  const keys = Object.entries({ ...QUALITIES, ...FLAGS }).filter(([kind]) => present.has(kind));
  setChildren(element("legend"), keys, ([, { name, colour }]) => {
    const key = create("span", { textContent: name });
    key.style.setProperty("--shade", colour);
    return key;
  });
}

function showState(text, tone = "") {
  setText("state", text);
  for (const name of ["good", "bad"]) element("state").classList.toggle(name, name === tone);
}

function showReadouts({ quality, heart_rate, mains_hz }) {
  setText("quality", QUALITIES[quality]?.name ?? "–");
  element("quality").style.setProperty("--shade", QUALITIES[quality]?.colour ?? "transparent");
  setText("heart-rate", heart_rate?.toFixed(0) ?? "–");
  setText("mains-found", mains_hz?.toFixed(1) ?? "–");
}

export function showStatus(frame, following) {
  const { state, name, problem, advice } = frame.source;
  setText("title", `${name} · Isoline`);
  document.body.classList.toggle("live", frame.source.live);
  setText("name", `${name} · ${Number(frame.fs.toFixed(2))} Hz`);
  setText("pause", following ? "Pause" : "Go live");
  setText("first", clock(frame.first));
  setText("last", clock(frame.last));
  setText("spectrum-of", `${frame.leads.length > 1 ? `of ${frame.leads[0]}, ` : ""}dB re 1 mV²/Hz`);
  const warnings = frame.warnings.map((flag) => [`${FLAGS[flag].name}.`, FLAGS[flag].warning]);
  if (advice && following && state === "live") warnings.push(["Check the signal:", `${advice}.`]);
  if (state === "disconnected") {
    showState("Disconnected", "bad");
    warnings.unshift(["The board is unplugged or silent.", "It reconnects when it is back."]);
    if (problem) warnings.push(["Last try:", problem]);
  } else if (state === "failed") {
    showState("Stopped", "bad");
    warnings.unshift(["Stopped.", problem]);
  } else if (state === "cleaning") showState(`Cleaning ${clock(frame.source.cleaned)}`);
  else if (state === "ready") showState("File");
  else if (following) showState("Live", "good");
  else showState("Paused");
  showReadouts(following && state !== "live" ? {} : frame);
  showWarnings(warnings);
  showLegend(frame);
  setChildren(element("advice"), frame.source.warnings, (textContent) => create("li", { textContent }));
}

export function showOffline() {
  showState("Offline", "bad");
  showWarnings([["isoline view has stopped.", "Start it again to carry on."]]);
  showReadouts({});
}
