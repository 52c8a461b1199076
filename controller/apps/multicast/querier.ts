import { output, packetOut } from "../../../src/openflow/builders.js";
import { buildIgmpQuery, IGMP_V1_RESPONSE_MS } from "../../../src/packet/igmp.js";
import { FAMILIES, familyOf, parseIp, type Family, type Ip } from "../../../src/packet/ip.js";
import type { Query } from "../../../src/packet/membership.js";
import { buildMldQuery } from "../../../src/packet/mld.js";
import type { Port } from "../fabric/model.js";
import type { Claimant, MulticastContext } from "./model.js";
import { ROBUSTNESS, TAKEOVER_MS, type Routers } from "./routers.js";
import type { Tags, Vlans } from "./vlans.js";

/**
 * Routers elect the lowest address, so they never yield to these: the IGMP one does not stand for
 * election (RFC 4541, section 2.1.1), and the MLD one loses it.
 */
export const QUERIER_ADDRESS: Record<Family, Ip> = {
  4: 0,
  6: parseIp("fe80::ffff:ffff:ffff:ffff"),
};

/** Queries out of turn ask for a quick answer, and are repeated once in case one is lost. */
const PROMPT = { responseMs: 200, repeatMs: 1_000 };

/** How long a member gets to answer queries out of turn. */
export function timeToAnswer(who: Claimant): number {
  const mayBeV1 = who.kind !== "host" || who.protocol === "IGMPv1";
  return 2 * PROMPT.repeatMs + (mayBeV1 ? IGMP_V1_RESPONSE_MS : 0);
}

export function sendOut(port: Port, frame: Uint8Array): void {
  if (port.role === "edge") port.node.session?.send(packetOut(frame, [output(port.portNo)]));
}

/** Asks hosts what they want: each new port at once, and all in turn unless a router does. */
export class Querier {
  readonly #takingOver = new Set<Family>();

  constructor(
    private readonly context: MulticastContext,
    private readonly routers: Routers,
    private readonly vlans: Vlans,
  ) {
    const { clock, events, changes, settings } = context;
    clock.every(settings.queryInterval, () => this.#askAll(FAMILIES));
    events.on("portRole", (port) => port.role === "edge" && this.askPort(port));
    // Reports that were sent while a switch had no controller are lost.
    events.on("switchRead", (node) => {
      for (const port of node.ports.values()) if (port.role === "edge") this.askPort(port);
    });
    changes.on("querierSilent", (family) => this.#takeOver(family));
  }

  askPort(port: Port): void {
    this.#prompt(() => {
      for (const tags of this.vlans.on(port)) {
        for (const family of FAMILIES) this.#send(port, family, tags, PROMPT.responseMs);
      }
    });
  }

  askGroup(port: Port, group: Ip, tags: Tags): void {
    this.#prompt(() => this.#send(port, familyOf(group), tags, PROMPT.responseMs, group));
  }

  #prompt(ask: () => void): void {
    this.context.clock.soon(ask);
    this.context.clock.after(PROMPT.repeatMs, ask);
  }

  #takeOver(family: Family): void {
    if (this.#takingOver.has(family)) return;
    this.#takingOver.add(family);
    this.context.clock.after(TAKEOVER_MS, () => {
      this.#takingOver.delete(family);
      this.#askAll([family]);
    });
  }

  #askAll(families: readonly Family[]): void {
    const { fabric, settings } = this.context;
    const ports = [...fabric.graph.nodes.values()].flatMap((node) => [...node.ports.values()]);
    for (const port of ports.filter(({ role }) => role === "edge")) {
      for (const tags of this.vlans.on(port)) {
        for (const family of families) {
          if (this.routers.queries(port, family, tags)) continue;
          this.#send(port, family, tags, settings.responseTime);
        }
      }
    }
  }

  #send(port: Port, family: Family, tags: Tags, responseTime: number, group?: Ip): void {
    const query: Query = {
      type: "query",
      from: QUERIER_ADDRESS[family],
      group,
      responseTime,
      robustness: ROBUSTNESS,
      interval: this.context.settings.queryInterval,
    };
    const build = family === 4 ? buildIgmpQuery : buildMldQuery;
    sendOut(port, build({ mac: port.mac, tags: Buffer.from(tags, "hex") }, query));
  }
}
