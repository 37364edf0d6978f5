// How each quality and each flag that a sample can carry is coloured and explained.
export const QUALITIES = {
  good: { name: "Good", colour: "#16a34a" },
  beats: { name: "Beats only", colour: "#f59e0b" },
  bad: { name: "Bad", colour: "#dc2626" },
};

export const FLAGS = {
  lead_off: { name: "Lead off", colour: "#9333ea", warning: "An electrode or its wire is loose." },
  clipped: { name: "Clipping", colour: "#78350f", warning: "The signal is beyond the input's range." },
  gap: { name: "Gap", colour: "#64748b", warning: "Samples are missing." },
  settling: { name: "Filters settling", colour: "#3b82f6" },
};
