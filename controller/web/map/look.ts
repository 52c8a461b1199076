/** How the map looks. Later rules win. */
import type { Css, StylesheetJson } from "cytoscape";

type Palette = (name: string) => string;

/** A canvas cannot use the page's variables, so they are resolved through an element that can. */
function paletteOf(element: HTMLElement): Palette {
  return (name) => {
    element.style.color = `var(--${name})`;
    return getComputedStyle(element).color;
  };
}

export function lookOf(element: HTMLElement): StylesheetJson {
  const colour = paletteOf(element);
  const text = { "font-family": getComputedStyle(element).fontFamily };
  const rules = {
    "node, edge": { ...text, "overlay-opacity": 0 },
    ...nodeRules(colour),
    ...edgeRules(colour),
  };
  return Object.entries(rules).map(([selector, style]) => ({ selector, style }));
}

function nodeRules(colour: Palette): Record<string, Css.Node> {
  const outlined = (name: string, fill: string): Css.Node => ({
    "border-color": colour(name),
    "background-color": colour(fill),
    "border-width": 2,
  });
  const filled = (name: string, size: number): Css.Node => ({
    "background-color": colour(name),
    width: size,
    height: size,
  });
  return {
    "node.switch": {
      ...outlined("node-edge", "surface"),
      "border-width": 1.25,
      shape: "round-rectangle",
      width: "data(width)",
      height: 24,
      color: colour("ink"),
      "font-size": 12,
      "font-weight": 600,
      label: "data(label)",
      "text-valign": "center",
    },
    "node.host": filled("node-edge", 11),
    "node.note": {
      label: "data(label)",
      width: "data(width)",
      height: "data(height)",
      events: "no",
      "background-opacity": 0,
      color: colour("quiet"),
      "font-size": 11,
      "text-valign": "center",
      "text-wrap": "wrap",
    },
    "node.note.strong": { color: colour("ink"), "font-weight": 600 },
    "node.note.port": { color: colour("accent"), "font-weight": 600 },
    "node.note.warning": { color: colour("bad") },
    "node.switch.dim": { "border-color": colour("wire"), color: colour("quiet") },
    "node.host.dim": { "background-color": colour("wire") },
    "node.switch.tree": outlined("good", "good-wash"),
    "node.member": filled("good", 15),
    "node.source": { ...filled("source", 21), shape: "diamond" },
    "node.cutOff": filled("bad", 15),
    "node.switch.chosen": outlined("accent", "accent-wash"),
    "node.host.chosen": { "border-color": colour("accent"), "border-width": 4 },
    "node.failed": { ...outlined("bad", "bad-wash"), "border-style": "dashed" },
  };
}

function edgeRules(colour: Palette): Record<string, Css.Edge> {
  const line = (name: string, width: number, layer: number): Css.Edge => ({
    "line-color": colour(name),
    "line-style": "solid",
    "source-arrow-color": colour(name),
    "target-arrow-color": colour(name),
    "z-index": layer,
    width,
  });
  const dashed: Css.Edge = { "line-style": "dashed", "line-dash-pattern": [7, 5] };
  return {
    edge: {
      ...line("wire", 1.5, 0),
      // Parallel links bend apart; a lone one stays straight.
      "curve-style": "bezier",
      "control-point-step-size": 24,
      "arrow-scale": 0.9,
    },
    "edge.load0": line("accent", 1.75, 1),
    "edge.load1": line("accent", 3, 1),
    "edge.load2": line("accent", 4.5, 1),
    "edge.load3": line("accent", 6.5, 1),
    "edge.damped": { ...line("warn", 2, 2), "line-style": "dotted" },
    "edge.dim": line("wire", 1.25, 0),
    "edge.bypass": { ...line("warn", 1.75, 2), ...dashed },
    "edge.tree": line("good", 3.5, 3),
    "edge.forwards": { "target-arrow-shape": "triangle" },
    "edge.backwards": { "source-arrow-shape": "triangle" },
    "edge.member": line("good", 2.5, 3),
    "edge.source": line("source", 2.5, 3),
    "edge.chosen": line("accent", 4, 4),
    "edge.failed, edge.cutOff": { ...line("bad", 2, 5), ...dashed, "line-dash-pattern": [3, 4] },
    "edge.failed": { label: "✕", color: colour("bad"), "font-size": 15, "font-weight": 700 },
    "edge.loop": {
      ...line("bad", 2, 5),
      ...dashed,
      "curve-style": "unbundled-bezier",
      "control-point-distances": 70,
      "source-arrow-shape": "tee",
    },
    // Both ends are on one switch.
    "edge.loop:loop": { "loop-direction": "0deg", "loop-sweep": "-60deg" },
  };
}
