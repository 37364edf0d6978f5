// Rate and HRV around the paper, and between markers.
import { clock, create, element, setChildren, setText } from "./format.js";

export function showResults({ rows, note }, onGo) {
  const body = element("results").tBodies[0];
  // Rows outlive their figures, which change as a board runs, so that a button keeps the focus.
  setChildren(body, rows.map(({ name, marked, start }) => [name, marked && start]), ([name], index) => {
    const { marked, start } = rows[index];
    const heading = create("th", { scope: "row" });
    heading.append(marked ? create("button", { textContent: name, onclick: () => onGo(start) }) : name);
    heading.append(" ", create("small"));
    const row = create("tr");
    row.append(heading, ...rows[index].figures.map(() => create("td")));
    return row;
  });
  rows.forEach(({ start, stop, figures, reason }, index) => {
    const [heading, ...cells] = body.rows[index].cells;
    heading.lastChild.textContent = `${clock(start)}–${clock(stop)}`;
    body.rows[index].title = reason ?? "";
    cells.forEach((cell, column) => (cell.textContent = figures[column]?.toFixed(0) ?? "–"));
  });
  setText("results-note", note);
}
