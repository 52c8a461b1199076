import { Multimap } from "../../../src/collections/multimap.js";
import { formatMac, isMulticastMac } from "../../../src/packet/addresses.js";
import type { FlowRule } from "../../flows/rules.js";
import { portKey, type PortAddress } from "../../network/model.js";
import { Table } from "../../pipeline/tables.js";
import type { Collection } from "../../store/state-keeper.js";
import type { FabricContext } from "../context.js";
import { checkDuration, type Decision } from "./decision.js";
import { applyPolicy, decideForApp } from "./decisions.js";
import { guardFlows, GuardRank } from "./guard.js";
import { TimedRules } from "./timed-rules.js";

export interface BlockedHost extends PortAddress {
  readonly mac: number;
  /** An app's block stands beside the operator's, so that no app can shorten or lift that. */
  readonly byApp?: boolean;
}

export interface Block extends BlockedHost {
  /** Milliseconds since 1970; Infinity until it is lifted. */
  readonly until: number;
}

const blockName = (host: BlockedHost): string =>
  `block/${portKey(host)}/${host.mac}${host.byApp ? "/app" : ""}`;

export interface AclSettings {
  dropIpv6: boolean;
  policy: readonly Decision[];
}

/** What hosts may send: forbidden frames, decisions taken ahead of routing, and blocked hosts. */
export class Acl {
  readonly #timed: TimedRules;
  readonly #blocks: Collection<Block>;
  /** The names of the blocks of each MAC address, and of each port key. */
  readonly #byMac = new Multimap<number, string>();
  readonly #byPort = new Multimap<string, string>();

  constructor(
    private readonly context: FabricContext,
    settings: AclSettings,
  ) {
    const { rules, pipeline, clock, on } = context;
    rules.set("guard", guardFlows(pipeline, settings.dropIpv6));
    this.#timed = new TimedRules(context);
    applyPolicy(context, this.#timed, settings.policy);
    this.#blocks = context.collection<Block>("blocks", blockName);
    for (const block of this.blocks()) {
      if (block.until > clock.wallTime()) this.#enforce(block);
      else this.#blocks.delete(blockName(block));
    }
    on("hostAdded", ({ mac }) => this.#review(this.#byMac.get(mac)));
    on("hostRemoved", ({ mac }) => this.#review(this.#byMac.get(mac)));
    on("portRole", (port) => this.#review(this.#byPort.get(portKey(port))));
  }

  /** An app's decision, which comes after the operator's. Returns the way to end it. */
  decide(decision: Decision): () => void {
    return decideForApp(this.#timed, decision);
  }

  blocks(): Block[] {
    return [...this.#blocks.values()];
  }

  /** Cuts `mac` off on a port, for a time or until `unblock`. It outlasts a restart. */
  block({ dpid, portNo, mac, byApp }: BlockedHost, milliseconds?: number): Block {
    if (milliseconds !== undefined) checkDuration(milliseconds);
    const until = this.context.clock.wallTime() + (milliseconds ?? Infinity);
    const block = { dpid, portNo, mac, until, ...(byApp && { byApp }) };
    this.#enforce(block);
    this.#blocks.put(block);
    const term = milliseconds === undefined ? "" : ` for ${Math.ceil(milliseconds / 1000)} s`;
    this.#notify("hostBlocked", block, `is blocked${term}`);
    return block;
  }

  /** Returns whether there was such a block. */
  unblock(host: BlockedHost): boolean {
    const name = blockName(host);
    if (!this.#blocks.delete(name)) return false;
    this.#timed.delete(name);
    this.#byMac.delete(host.mac, name);
    this.#byPort.delete(portKey(host), name);
    if (this.#blocks.get(blockName({ ...host, byApp: !host.byApp }))) return true;
    this.context.multicast.blocked.set(host, host.mac, false);
    this.#notify("hostUnblocked", host, "is no longer blocked");
    return true;
  }

  #enforce(block: Block): void {
    const { clock, multicast } = this.context;
    const left = block.until - clock.wallTime();
    this.#timed.set(blockName(block), this.#flowsOf(block), left, () => this.unblock(block));
    this.#byMac.add(block.mac, blockName(block));
    this.#byPort.add(portKey(block), blockName(block));
    multicast.blocked.set(block, block.mac, true);
  }

  /** Unicast to the address is dropped too, unless a host on another port has it. */
  #flowsOf({ dpid, portNo, mac, byApp }: Block): FlowRule[] {
    const { network } = this.context;
    const place = { dpid, tableId: Table.snoop, priority: GuardRank.block + (byApp ? 1 : 0) };
    const from = { ...place, match: { inPort: portNo, ethSrc: mac } };
    const port = network.port({ dpid, portNo });
    const isOnlyHere = port && !network.hosts.isElsewhere(mac, port) && !isMulticastMac(mac);
    return isOnlyHere ? [from, { ...place, match: { ethDst: mac } }] : [from];
  }

  #review(names: Iterable<string>): void {
    for (const name of names) {
      const block = this.#blocks.get(name) as Block;
      if (this.#timed.get(name)?.length !== this.#flowsOf(block).length) this.#enforce(block);
    }
  }

  #notify(kind: string, { dpid, portNo, mac }: BlockedHost, what: string): void {
    const [host, where] = [formatMac(mac), this.context.network.switchName(dpid)];
    const summary = `host ${host} on ${where}:${portNo} ${what}`;
    this.context.notify({ kind, summary, host, switches: [where] });
  }
}
