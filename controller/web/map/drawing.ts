import cytoscape from "cytoscape";
import { linkId, NO_NETWORK, type Network } from "../network.js";
import { select, type Selection } from "../selection.js";
import { Obstacles } from "./boxes.js";
import { fanOut, HOST_SIZE } from "./fans.js";
import { boundsOf, type Point } from "./graph.js";
import { layOut } from "./layout.js";
import { lookOf } from "./look.js";
import { boxOf, linesOf, Notes } from "./notes.js";
import type { Item, Scene } from "./scene.js";

/** Room at each side for hosts. A crowd of switches, drawn without most of them, gets half. */
const MARGIN = 64;
const CROWD = 60;
/** A narrower map is laid out at this width, and then shrunk. */
const LEAST_WIDTH = 680;
const FIT_PADDING = 14;
const LARGEST_FIT = 1.2;

/** The map on its canvas. It changes only what differs, so nothing moves without a reason. */
export class Drawing {
  readonly #cy: cytoscape.Core;
  readonly #notes: Notes;
  #network = NO_NETWORK;
  #scene: Scene = { switches: [], hosts: new Map(), edges: [] };
  /** The switches and links that the layout was made for. */
  #arranged = new Set<string>();
  /** Once the user has panned or zoomed, the view is theirs until they ask for a fit. */
  #steered = false;

  constructor(private readonly container: HTMLElement) {
    const options = { minZoom: 0.1, maxZoom: 3, autounselectify: true, boxSelectionEnabled: false };
    const cy = (this.#cy = cytoscape({ container, ...options }));
    this.#notes = new Notes(cy);
    cy.on("tap", ({ target }) => {
      const { kind, id } = (target as cytoscape.Singular).data() as Partial<Selection>;
      if (target === cy) select(undefined);
      else if (kind && id) select({ kind, id });
    });
    cy.on("mouseover mouseout", "[kind]", ({ type }) => {
      container.classList.toggle("pointing", type === "mouseover");
    });
    cy.on("dragpan scrollzoom pinchzoom", () => (this.#steered = true));
    cy.on("drag", "node.switch", () => this.#placeHosts());
    cy.on("resize", () => this.#steered || this.arrange());
  }

  restyle(): void {
    this.#cy.style(lookOf(this.container));
  }

  show(network: Network, scene: Scene): void {
    [this.#network, this.#scene] = [network, scene];
    const items = [...scene.switches, ...[...scene.hosts.values()].flat(), ...scene.edges];
    const ids = new Set(items.map(({ data }) => data.id));
    const gone = this.#cy
      .elements()
      .not(".note")
      .filter((element) => !ids.has(element.id()));
    const fresh = items.filter(({ data }) => !this.#cy.hasElementWithId(data.id));
    const renamed = items.some(
      ({ data }) => data.width && this.#cy.getElementById(data.id).data("label") !== data.label,
    );
    this.#cy.batch(() => {
      gone.remove();
      for (const item of items) this.#update(item);
    });
    const grew =
      fresh.some(({ data }) => data.kind === "switch") ||
      network.links.some(({ a, b }) => !this.#arranged.has(linkId(a, b)));
    if (grew) this.#layOut();
    if (grew || renamed || fresh.length + gone.length > 0) this.#placeHosts();
    else this.#notes.show(scene, false);
    if (!this.#steered && (grew || this.#overflows())) this.#fit();
  }

  /** Lays everything out afresh, and brings it all into view. */
  arrange(): void {
    this.#steered = false;
    this.#layOut();
    this.#placeHosts();
    this.#fit();
  }

  zoomBy(factor: number): void {
    const cy = this.#cy;
    this.#steered = true;
    cy.zoom({
      level: cy.zoom() * factor,
      renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 },
    });
  }

  panBy(x: number, y: number): void {
    this.#steered = true;
    this.#cy.panBy({ x, y });
  }

  #update({ data, classes }: Item): void {
    const element = this.#cy.getElementById(data.id);
    if (element.empty()) return void this.#cy.add({ data: { ...data }, classes });
    if (element.data("label") !== data.label) element.data({ ...data });
    element.classes(classes);
  }

  #layOut(): void {
    const cy = this.#cy;
    const { links, switches } = this.#network;
    const margin = switches.length > CROWD ? MARGIN / 2 : MARGIN;
    const width = Math.max(cy.width(), LEAST_WIDTH);
    const space = { width: width - 2 * margin, height: cy.height() - 2 * margin };
    const widths = new Map(this.#scene.switches.map(({ data }) => [data.id, data.width ?? 0]));
    const points = layOut(this.#network, space, widths);
    cy.nodes(".switch").positions((node) => points.get(node.id()) ?? node.position());
    this.#arranged = new Set(links.map(({ a, b }) => linkId(a, b)));
  }

  #placeHosts(): void {
    const cy = this.#cy;
    const obstacles = new Obstacles(
      cy.nodes(".switch").map(boxOf),
      cy.edges().not(".cable").map(linesOf).flat(),
    );
    const outwards = outwardsFrom(obstacles.boxes);
    cy.batch(() => {
      for (const [dpid, hosts] of this.#scene.hosts) {
        const centre = boxOf(cy.getElementById(dpid));
        const wishes = { spacing: widest(hosts), preferred: outwards(centre) };
        fanOut(centre, hosts.length, wishes, obstacles).forEach((point, n) => {
          cy.getElementById(hosts[n].data.id).position(point).ungrabify();
          obstacles.boxes.push({ ...point, ...HOST_SIZE });
          obstacles.lines.push([centre, point]);
        });
      }
    });
    this.#notes.show(this.#scene, true);
  }

  #overflows(): boolean {
    const { x1, y1, x2, y2 } = this.#cy.nodes().not(".port, .rate").renderedBoundingBox();
    return x1 < 0 || y1 < 0 || x2 > this.#cy.width() || y2 > this.#cy.height();
  }

  #fit(): void {
    const cy = this.#cy;
    cy.fit(undefined, FIT_PADDING);
    if (cy.zoom() > LARGEST_FIT) cy.zoom(LARGEST_FIT).center();
  }
}

function widest(items: readonly Item[]): number {
  return Math.max(0, ...items.map(({ data }) => data.width ?? 0));
}

/** Hosts hang below switches that stand in rows, and point away from the middle of any others. */
function outwardsFrom(switches: readonly Point[]): (point: Point) => number {
  const { x, y, width, height } = boundsOf(switches);
  const bottomRow = switches.filter((point) => point.y === y + height);
  if (bottomRow.length > 1 || switches.length === 1) return () => Math.PI / 2;
  return (point) => Math.atan2(point.y - y - height / 2, point.x - x - width / 2);
}
