import { UserError } from "../../../src/errors/user-error.js";
import { flowKey } from "../../../src/openflow/rules.js";
import type { Instructions } from "../../../src/openflow/structures.js";
import { formatMac } from "../../../src/packet/addresses.js";
import type { Timer } from "../../../src/time/clock.js";
import { flowSeconds, type FlowRule } from "../../flows/rules.js";
import { MAX_DECISIONS } from "../../limits.js";
import { portKey, type PortAddress } from "../../network/model.js";
import { CookieKind, cookieOf, Meta } from "../../pipeline/ids.js";
import { flow, Priority, Table } from "../../pipeline/tables.js";
import type { Collection } from "../../store/state-keeper.js";
import type { FabricContext } from "../context.js";
import { checkDecision, checkDuration, type Decision } from "./decision.js";
import { guardFlows, GuardRank } from "./guard.js";

const COOKIE = cookieOf(CookieKind.policy);
const DEFAULT_PRIORITY = 0x8000;
const INSTRUCTIONS: Record<Decision["action"], Instructions> = {
  forward: { goto: Table.destination },
  flood: { goto: Table.flood },
  drop: {},
};

export interface BlockedHost extends PortAddress {
  readonly mac: number;
}

export interface Block extends BlockedHost {
  /** Milliseconds since 1970; Infinity until it is lifted. */
  readonly until: number;
}

const blockName = (host: BlockedHost): string => `block/${portKey(host)}/${host.mac}`;

export interface AclSettings {
  dropIpv6: boolean;
  policy: readonly Decision[];
}

/** What hosts may send: forbidden frames, decisions taken ahead of routing, and blocked hosts. */
export class Acl {
  readonly #blocks: Collection<Block>;
  /** What is in force, by the name of its rules, with the timer that ends it. */
  readonly #active = new Map<string, { rule: FlowRule; timer?: Timer }>();

  constructor(
    private readonly context: FabricContext,
    settings: AclSettings,
  ) {
    context.rules.set("base", [
      ...guardFlows(context.pipeline, settings.dropIpv6),
      flow(
        "all",
        Table.decisions,
        Priority.general,
        { metadata: Meta.relayed(true) },
        INSTRUCTIONS.flood,
      ),
      flow("all", Table.decisions, Priority.miss, {}, { goto: Table.policy }),
      flow("all", Table.policy, Priority.miss, {}, INSTRUCTIONS.forward),
    ]);
    for (const decision of settings.policy) this.decide(decision);
    this.#blocks = context.collection<Block>("blocks", blockName);
    const now = context.clock.wallTime();
    for (const block of this.blocks()) {
      if (block.until > now) this.#enforce(block, block.until - now);
      else this.#blocks.delete(blockName(block));
    }
  }

  /** Replaces any decision with the same switch, match and priority. Returns the way to end it. */
  decide(decision: Decision): () => void {
    checkDecision(decision);
    const { match, action, priority = DEFAULT_PRIORITY, dpid = "all", hardTimeout } = decision;
    const instructions = INSTRUCTIONS[action];
    const rule: FlowRule = { dpid, tableId: Table.policy, priority, match, instructions };
    const name = `decision/${dpid}/${flowKey(rule)}`;
    this.#activate(name, rule, hardTimeout ?? Infinity, () => this.#end(name));
    return () => {
      if (this.#active.get(name)?.rule === rule) this.#end(name);
    };
  }

  blocks(): Block[] {
    return [...this.#blocks.values()];
  }

  /** Drops what `mac` sends on a port, for a time or until `unblock`. It outlasts a restart. */
  block({ dpid, portNo, mac }: BlockedHost, milliseconds?: number): Block {
    if (milliseconds !== undefined) checkDuration(milliseconds);
    const time = milliseconds ?? Infinity;
    const block = { dpid, portNo, mac, until: this.context.clock.wallTime() + time };
    this.#enforce(block, time);
    const term = milliseconds === undefined ? "" : ` for ${Math.ceil(milliseconds / 1000)} s`;
    this.#notify("hostBlocked", block, `is blocked${term}`);
    return block;
  }

  /** Returns whether the host was blocked. */
  unblock(host: BlockedHost): boolean {
    if (!this.#blocks.delete(blockName(host))) return false;
    this.#end(blockName(host));
    this.#notify("hostUnblocked", host, "is no longer blocked");
    return true;
  }

  #enforce(block: Block, milliseconds: number): void {
    const match = { inPort: block.portNo, ethSrc: block.mac };
    const rule = { dpid: block.dpid, tableId: Table.snoop, priority: GuardRank.block, match };
    this.#activate(blockName(block), rule, milliseconds, () => this.unblock(block));
    this.#blocks.put(block);
  }

  /** The switches time it out too, in case the controller is away when the time comes. */
  #activate(name: string, rule: FlowRule, milliseconds: number, expire: () => void): void {
    const { rules, clock, refusals } = this.context;
    if (this.#active.size >= MAX_DECISIONS && !this.#active.has(name)) {
      refusals.add("tooManyDecisions");
      throw new UserError(`${MAX_DECISIONS} decisions and blocks are in force: end some first`);
    }
    // The cookie differs each time, so that renewing a rule restarts its timeout in the switch.
    const timed = milliseconds !== Infinity;
    const cookie = timed
      ? cookieOf(CookieKind.policy, Math.floor(clock.wallTime()) % 2 ** 32)
      : COOKIE;
    rules.set(name, [{ ...rule, cookie, hardTimeout: flowSeconds(milliseconds) }]);
    this.#active.get(name)?.timer?.cancel();
    this.#active.set(name, { rule, timer: timed ? clock.after(milliseconds, expire) : undefined });
  }

  #end(name: string): void {
    this.#active.get(name)?.timer?.cancel();
    this.#active.delete(name);
    this.context.rules.delete(name);
  }

  #notify(kind: string, { dpid, portNo, mac }: BlockedHost, what: string): void {
    const [host, where] = [formatMac(mac), this.context.network.switchName(dpid)];
    const summary = `host ${host} on ${where}:${portNo} ${what}`;
    this.context.notify({ kind, summary, host, switches: [where] });
  }
}
