// Saves what is on the paper as a figure, which the server draws.
import { showAlert } from "./alert.js";
import { clock, create } from "./format.js";
import { PIXELS_PER_MM } from "./viewport.js";

async function save(format, { left, span, pixels, gain, traces }) {
  const body = JSON.stringify({ left, span, width_mm: pixels / PIXELS_PER_MM, gain, traces });
  const response = await fetch(`figure.${format}`, { method: "POST", body });
  if (!response.ok) throw new Error(await response.text());
  const href = URL.createObjectURL(await response.blob());
  create("a", { href, download: `ecg-${clock(Math.max(0, left)).replaceAll(":", "-")}.${format}` }).click();
  URL.revokeObjectURL(href);
}

export function bindExport(viewport) {
  for (const button of document.querySelectorAll(".export button")) {
    button.onclick = async () => {
      document.body.classList.add("busy");
      await save(button.value, viewport).catch(({ message }) => showAlert(`The export failed: ${message}`));
      document.body.classList.remove("busy");
    };
  }
}
