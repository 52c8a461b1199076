/**
 * A switch cannot tell a dead link from a dead neighbour, and may be wrong about both. So when a link
 * of a tree is not live, its near switch does what is right in every case: it sends a copy round the
 * far switch to each child of that switch, and one round the link to the far switch itself. That copy
 * serves only its edge ports, and the children that cannot be reached without it.
 */
import { memoize } from "../../src/collections/memoize.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Link, Port } from "../network/model.js";
import type { Bypasses } from "./bypasses.js";
import { cameBy, type BypassKind } from "./ids.js";

/** One of the ways in which a link's frames reach its far switch. */
export interface Arrival {
  readonly inPort: Port;
  /** Tells these frames from all others, in the policy table and after it. */
  readonly match: Match;
  /** It came round this link, whose near switch has served the children that it can. */
  readonly round?: Link;
}

export class Arrivals {
  /** Thousands of rules use each link, so they share these. */
  readonly #matches = memoize<Link, Map<number, Match>>(() => new Map());

  constructor(private readonly bypasses: Bypasses) {}

  of(link: Link, before?: readonly Link[]): Arrival[] {
    const detour = this.bypasses.detour(link);
    const arrivals = [this.#arrival(link, link.to)];
    if (detour) arrivals.push(this.#arrival(link, detour.last, "link", before && link));
    for (const last of new Set(before?.map((it) => this.bypasses.guard(it, link)?.last)))
      if (last) arrivals.push(this.#arrival(link, last, "switch"));
    return arrivals;
  }

  #arrival(link: Link, inPort: Port, kind?: BypassKind, round?: Link): Arrival {
    const matches = this.#matches(link);
    const key = kind === "switch" ? -inPort.portNo : inPort.portNo;
    const match = matches.get(key) ?? { inPort: inPort.portNo, metadata: cameBy(link.to, kind) };
    matches.set(key, match);
    return { inPort, match, round };
  }
}
