// The banner for a failure that must not be missed. It stays until dismissed or replaced.
import { element, setText } from "./format.js";

export function showAlert(text) {
  element("alert").hidden = !text;
  setText("alert-text", text);
  if (text) element("alert").scrollIntoView({ block: "nearest" });
}

element("dismiss").onclick = () => showAlert("");
