/** Turns the page's state into the nodes and edges of the map. */
import { portLabel, rate } from "../format.js";
import { linkId, loopsOf, macOf, portId, trafficAt, type Loop } from "../network.js";
import type { Selection } from "../selection.js";
import type { View } from "../view.js";
import { sizeOf } from "./labels.js";
import { attachedHost, Spotlight, type Attached } from "./spotlight.js";

const LONGEST_LABEL = 18;
const MOST_HOSTS_DRAWN = 1_000;
/** Probes alone make a few kbit/s, so a link below this counts as idle. */
const IDLE_BITS_PER_SECOND = 20_000;
/** Each of a link's four weights stands for this many times the traffic of the one before. */
const LOAD_STEP = 25;
const MOST_LINKS_WITH_RATES = 150;

export interface Item {
  data: {
    id: string;
    label: string;
    /** What a click chooses. */
    kind?: Selection["kind"];
    width?: number;
    source?: string;
    target?: string;
  };
  classes: string[];
  /** The port numbers to show at an edge's source and target. */
  ports?: (number | undefined)[];
}

export interface Scene {
  switches: Item[];
  /** By the dpid of their switch. */
  hosts: Map<string, Item[]>;
  edges: Item[];
}

const present = (...names: (string | false | undefined)[]): string[] =>
  names.filter((name) => typeof name === "string");

/** Long names often differ only at their ends, so the middle is what goes. */
function labelled(name: string, vlan?: number): { label: string; width: number } {
  const short =
    name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 6)}…${name.slice(-5)}` : name;
  const label = vlan === undefined ? short : `${short}\nVLAN ${vlan}`;
  return { label, width: Math.max(30, 12 + sizeOf(label, "600 12px").width) };
}

/** A loop lies outside the fabric, so it is drawn as an arc between its two ports' switches. */
function loopEdge({ blocked, other }: Loop): Item {
  const also = portId(blocked) === portId(other) ? "" : ` – ${portLabel(other)}`;
  const label = `loop: ${portLabel(blocked)} (blocked)${also}`;
  const data = {
    id: `loop@${portId(blocked)}>${portId(other)}`,
    source: blocked.dpid,
    target: other.dpid,
    label,
  };
  return { data, classes: ["loop"] };
}

function loadClass(traffic: number): string | false {
  const steps = Math.log(traffic / IDLE_BITS_PER_SECOND) / Math.log(LOAD_STEP);
  return steps >= 0 && `load${Math.min(3, Math.floor(steps))}`;
}

export function sceneOf(view: View, withHosts: boolean): Scene {
  const { network, load, selection } = view;
  const spotlight = new Spotlight(view);
  const otherwise = selection?.kind === "group" || selection?.kind === "path" ? ["dim"] : [];
  const rolesOf = (id: string): Iterable<string> => spotlight.roles.get(id) ?? otherwise;
  const isChosen = (id: string): boolean => id === selection?.id;
  const drawn = new Set(network.switches.map(({ dpid }) => dpid));
  const blocked = new Set(network.blocks.map(({ mac }) => mac));

  const switches = network.switches.map(({ dpid: id, name, connected }): Item => {
    const classes = present("switch", !connected && "failed", ...rolesOf(id));
    return { data: { id, kind: "switch", ...labelled(name) }, classes };
  });
  const links = network.links.filter(({ a, b }) => drawn.has(a.dpid) && drawn.has(b.dpid));
  const edges = links.map(({ a, b, up, damped }): Item => {
    const id = linkId(a, b);
    const traffic = up ? Math.max(trafficAt(load, a), trafficAt(load, b)) : 0;
    const hasRoom = links.length <= MOST_LINKS_WITH_RATES || isChosen(id);
    const busy = hasRoom && traffic >= IDLE_BITS_PER_SECOND ? rate(traffic) : "";
    return {
      data: { id, kind: "link", source: a.dpid, target: b.dpid, label: busy },
      classes: present(loadClass(traffic), damped && "damped", !up && "failed", ...rolesOf(id)),
      ports: [a, b].map(({ dpid, port }) => (isChosen(id) || isChosen(dpid) ? port : undefined)),
    };
  });
  edges.push(
    ...loopsOf(network)
      .filter(({ other }) => drawn.has(other.dpid))
      .map(loopEdge),
  );
  const hosts = new Map<string, Item[]>();
  for (const { id, name, at } of attachedOf(view, spotlight, withHosts)) {
    if (!drawn.has(at.dpid)) continue;
    const roles = present(blocked.has(macOf(id)) && "cutOff", ...rolesOf(id));
    const kind = id.includes("@") ? undefined : "host";
    const host: Item = {
      data: { id, kind, ...labelled(name, at.vlan) },
      classes: ["host", ...roles],
    };
    hosts.set(at.dpid, [...(hosts.get(at.dpid) ?? []), host]);
    edges.push({
      data: { id: `${id}>${at.dpid}`, source: id, target: at.dpid, label: "" },
      classes: present("cable", loadClass(trafficAt(load, at)), ...roles),
      ports: [undefined, isChosen(at.dpid) || isChosen(id) ? at.port : undefined],
    });
  }
  return { switches, hosts, edges };
}

function attachedOf({ network }: View, spotlight: Spotlight, withHosts: boolean): Attached[] {
  const hosts = withHosts ? network.hosts.map(attachedHost) : [];
  const unique = new Map([...spotlight.attached, ...hosts].map((each) => [each.id, each]));
  return [...unique.values()].slice(0, MOST_HOSTS_DRAWN).sort((a, b) => a.at.port - b.at.port);
}
