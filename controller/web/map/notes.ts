/** The map's small print: hosts' names, port numbers and rates. Each goes where it covers nothing. */
import type cytoscape from "cytoscape";
import { Obstacles, type Box } from "./boxes.js";
import { HOST_SIZE } from "./fans.js";
import type { Line } from "./graph.js";
import { fromStart, MIDDLE, placesAround, placesBeside, sizeOf } from "./labels.js";
import type { Item, Scene } from "./scene.js";

const FONT = "600 11px";
/** Every rate gets the same room, so that it stays in its place as it changes. */
const WIDEST_RATE = "888 Mbit/s";

export function boxOf(node: cytoscape.NodeSingular): Box {
  const size = node.hasClass("host") ? HOST_SIZE : { width: node.width(), height: node.height() };
  return { ...node.position(), ...size };
}

/** An edge's two halves, each from its end to the middle. Parallel links and loops bend there. */
export function linesOf(edge: cytoscape.EdgeSingular): Line[] {
  const [a, b] = [{ ...edge.source().position() }, { ...edge.target().position() }];
  const bends = edge.hasClass("loop") || edge.parallelEdges().length > 1;
  const middle = bends ? edge.midpoint() : { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
  return [
    [a, middle],
    [b, middle],
  ];
}

export class Notes {
  /** The nodes, the edges and the hosts' names. These move only when the map does. */
  #fixed = new Obstacles([], []);
  #names = new Map<string, Box | undefined>();

  constructor(private readonly cy: cytoscape.Core) {}

  show(scene: Scene, moved: boolean): void {
    const { cy } = this;
    const hosts = [...scene.hosts.values()].flat();
    if (moved) this.#placeNames(hosts);
    const notes: cytoscape.ElementDefinition[] = [];
    const add = (label: string, classes: string, box: Box | undefined): void => {
      if (!box) return;
      const { x, y, ...size } = box;
      notes.push({ data: { label, ...size }, position: { x, y }, classes: `note ${classes}` });
    };
    for (const { data, classes } of hosts) {
      const isStrong = classes.some((it) => it !== "host" && it !== "dim");
      add(data.label, isStrong ? "name strong" : "name", this.#names.get(data.id));
    }

    const obstacles = new Obstacles([...this.#fixed.boxes], this.#fixed.lines);
    const halvesOf = ({ data }: Item): Line[] => linesOf(cy.getElementById(data.id));
    for (const edge of scene.edges) {
      edge.ports?.forEach((port, end) => {
        if (port === undefined) return;
        const half = halvesOf(edge)[end];
        const whole: Line = [
          half[0],
          { x: 2 * half[1].x - half[0].x, y: 2 * half[1].y - half[0].y },
        ];
        const size = sizeOf(`${port}`, FONT);
        const places = placesBeside(
          whole,
          fromStart(whole).filter((share) => share < 0.8),
          size,
        );
        // A host's cable is short, and the number is as clear beside the host.
        if (edge.classes.includes("cable"))
          places.push(...placesAround({ ...whole[1], ...HOST_SIZE }, size));
        // These were asked for, so among many links they may stand on one. They have no background.
        add(
          `${port}`,
          "port",
          obstacles.claim(places) ?? new Obstacles(obstacles.boxes, []).claim(places),
        );
      });
    }
    for (const edge of scene.edges) {
      const { label } = edge.data;
      if (label === "" || edge.classes.includes("dim")) continue;
      const [[a, middle], [b]] = halvesOf(edge);
      const isLoop = edge.classes.includes("loop");
      const size = sizeOf(isLoop ? label : WIDEST_RATE, isLoop ? FONT : "400 11px");
      const [dx, dy] = [(b.x - a.x) / 2, (b.y - a.y) / 2];
      const line: Line = [
        { x: middle.x - dx, y: middle.y - dy },
        { x: middle.x + dx, y: middle.y + dy },
      ];
      add(
        label,
        isLoop ? "warning" : "rate",
        obstacles.claim(this.#inView(placesBeside(line, MIDDLE, size))),
      );
    }
    this.#replace(notes);
  }

  /** The places that the canvas does not cut off, unless it cuts off all. */
  #inView(places: Box[]): Box[] {
    const { x1, x2 } = this.cy.extent();
    const whole = places.filter(({ x, width }) => x - width / 2 > x1 && x + width / 2 < x2);
    return whole.length > 0 ? whole : places;
  }

  #placeNames(hosts: readonly Item[]): void {
    const { cy } = this;
    const fixed = new Obstacles(cy.nodes().not(".note").map(boxOf), cy.edges().map(linesOf).flat());
    this.#fixed = fixed;
    this.#names = new Map(
      hosts.map(({ data: { id, label } }) => {
        const places = placesAround(boxOf(cy.getElementById(id)), sizeOf(label, FONT));
        return [id, fixed.claim(places)];
      }),
    );
  }

  /** A note is named by all that it is, so one that has not changed is left alone. */
  #replace(notes: readonly cytoscape.ElementDefinition[]): void {
    const { cy } = this;
    const wanted = new Map(notes.map((note) => [JSON.stringify(note), note]));
    cy.batch(() => {
      cy.nodes(".note")
        .filter((node) => !wanted.delete(node.id()))
        .remove();
      cy.add([...wanted].map(([id, note]) => ({ ...note, data: { ...note.data, id } })));
    });
  }
}
