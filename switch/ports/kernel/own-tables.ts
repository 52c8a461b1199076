/**
 * This process's nftables tables. They serve all of its ports, since the kernel takes long to remove
 * each. They belong to our netlink socket, so the kernel removes them however the process ends.
 */
import { randomBytes } from "node:crypto";
import { writeSync } from "node:fs";
import { type Addon, errorName } from "../../native/addon.js";
import { errorIn, Protocol } from "./netlink.js";
import { encodeBatch, Family, TableRequests } from "./nftables-messages.js";

export const OWN_TABLE = /^banyan-\d+-[\da-f]{8}$/;

/** Takes a change back. It never throws. */
export type Undo = () => void;

class Tables {
  readonly #addon: Addon;
  readonly #fd: number;
  /** Earlier tables may still be closing in the background, so each has a name of its own. */
  readonly #name = `banyan-${process.pid}-${randomBytes(4).toString("hex")}`;
  readonly #stack = [Family.inet, Family.arp].map((it) => new TableRequests(it, this.#name));
  readonly #devices = new TableRequests(Family.netdev, this.#name);
  /** An index is here once for each switch that has the interface. */
  readonly #blocked: number[] = [];
  #hasStackTables = false;
  #hasDeviceTable = false;
  #chainsMade = 0;
  users = 0;

  constructor(addon: Addon) {
    this.#addon = addon;
    this.#fd = addon.openNetlink(Protocol.netfilter, 0);
    if (this.#fd < 0) throw new Error(errorName(this.#fd));
  }

  block(index: number): Undo {
    const change = (isMember: boolean): Buffer[] =>
      this.#stack.map((table) => table.changePortSet(index, isMember));
    const missing = this.#hasStackTables ? [] : this.#stack;
    this.#apply(...missing.flatMap((it) => [it.create(), ...it.addPortSet()]), ...change(true));
    this.#hasStackTables = true;
    this.#blocked.push(index);
    return () => {
      this.#blocked.splice(this.#blocked.indexOf(index), 1);
      if (!this.#blocked.includes(index)) this.#apply(...change(false));
    };
  }

  addChain(device: string, { drops = false, copy }: ChainEffect): Undo {
    const [table, chain] = [this.#devices, `port${++this.#chainsMade}`];
    this.#apply(
      ...(this.#hasDeviceTable ? [] : [table.create()]),
      table.addIngressChain(chain, device, drops),
      ...(copy ? [table.addCopyRule(chain, copy.index, copy.mark)] : []),
    );
    this.#hasDeviceTable = true;
    return () => this.#apply(table.deleteChain(chain));
  }

  close(): void {
    this.#addon.closeInBackground(this.#fd);
  }

  /** The kernel has reported any error by the time that the write returns. */
  #apply(...requests: Buffer[]): void {
    writeSync(this.#fd, encodeBatch(requests));
    const reply = Buffer.alloc(64);
    let failure = 0;
    while (this.#addon.read(this.#fd, reply, 0, reply.length) > 0) failure ||= errorIn(reply) ?? 0;
    if (failure !== 0) throw new Error(errorName(failure));
  }
}

interface ChainEffect {
  drops?: boolean;
  /** The interface that gets a copy of each frame, and the copy's mark. */
  copy?: { index: number; mark: number };
}

let shared: Tables | undefined;

function change(addon: Addon, apply: (tables: Tables) => Undo): Undo {
  const tables = (shared ??= new Tables(addon));
  const release = (): void => {
    if (--tables.users > 0) return;
    tables.close();
    shared = undefined;
  };
  tables.users++;
  try {
    const undo = apply(tables);
    return () => {
      try {
        undo();
      } catch {
        // Older kernels remove a chain along with its interface.
      }
      release();
    };
  } catch (error) {
    release();
    throw error;
  }
}

/** Keeps an interface's frames from IPv4, IPv6 and ARP. Throws if the kernel refuses. */
export function blockStack(addon: Addon, index: number): Undo {
  return change(addon, (tables) => tables.block(index));
}

/** Adds a last chain to an interface's ingress, which goes by the name. Throws if the kernel refuses. */
export function addLastChain(addon: Addon, device: string, effect: ChainEffect): Undo {
  return change(addon, (tables) => tables.addChain(device, effect));
}
