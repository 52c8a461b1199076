import { completeBfdTimers } from "../src/openflow/bfd-settings.js";
import { PortNumber } from "../src/openflow/constants.js";
import { UserError } from "../src/errors/user-error.js";
import type { Backend } from "./backend.js";
import type { PortSettings } from "./port-settings.js";
import { checkPortFiles, openPort } from "./ports/open-port.js";
import type { FilePortOptions } from "./ports/pcap/file-port.js";
import type { Port, PortOptions } from "./ports/port.js";

export interface OpenPort extends PortSettings {
  portNo: number;
  port: Port;
}

/** Numbers, opens and attaches a switch's ports. */
export class PortSet {
  readonly #backend: Backend;
  readonly #options: PortOptions;
  /** Claimed before opening, so that two requests at once cannot take one number or interface. */
  readonly #specs = new Map<number, string>();
  readonly #open = new Map<number, Port>();
  readonly #unattached = new Set<OpenPort>();
  #closed = false;

  constructor(backend: Backend, options: PortOptions) {
    this.#backend = backend;
    this.#options = options;
  }

  /** Opens all of them or none. No frame moves until `attach`. */
  async open(
    settings: readonly PortSettings[],
    waiting: Pick<FilePortOptions, "waits" | "ready"> = {},
  ): Promise<OpenPort[]> {
    const options = { ...this.#options, ...waiting };
    if (settings.length > 0 && !this.#backend.addPort) {
      throw new UserError("this backend has ports of its own, and takes no others");
    }
    for (const { bfd = "off" } of settings) {
      if (bfd === "off") continue;
      if (!this.#backend.setBfd) throw new UserError("this backend cannot run BFD");
      completeBfdTimers(bfd);
    }
    const claimed = this.#claim(settings);
    const attempts = await Promise.allSettled(
      claimed.map(async (each) => ({ ...each, port: await openPort(each.spec, options) })),
    );
    const opened = attempts.flatMap((each) => (each.status === "fulfilled" ? [each.value] : []));
    try {
      for (const each of attempts) if (each.status === "rejected") throw each.reason;
      if (this.#closed) throw new UserError("the switch is stopping");
      this.#register(opened);
    } catch (error) {
      for (const { port } of opened) port.close();
      for (const { portNo } of claimed) this.#release(portNo);
      throw error;
    }
    for (const each of opened) this.#unattached.add(each);
    return opened;
  }

  attach(opened: OpenPort): void {
    const { portNo, port, queues, speed, bfd } = opened;
    this.#unattached.delete(opened);
    try {
      this.#backend.addPort?.(portNo, port, { queues, speed });
    } catch (error) {
      port.close();
      this.#release(portNo);
      throw error;
    }
    if (bfd) this.#backend.setBfd?.(portNo, "operator", bfd);
    if (port.status.present) return;
    const details = { portNo, interface: port.name };
    this.#options.log.warn(details, "the port waits for its interface, which is missing");
  }

  /** Resolves to the new port's number. */
  async add(settings: PortSettings): Promise<number> {
    const [opened] = await this.open([settings]);
    this.attach(opened);
    return opened.portNo;
  }

  has(portNo: number): boolean {
    return this.#specs.has(portNo);
  }

  remove(portNo: number): void {
    if (!this.#backend.removePort) throw new UserError("this backend cannot remove ports");
    if (!this.#specs.has(portNo)) throw new UserError(`the switch has no port ${portNo}`);
    this.#backend.removePort(portNo);
    this.#release(portNo);
  }

  /** Closes the ports that the backend was never given. It closes the others itself. */
  close(): void {
    this.#closed = true;
    for (const { port } of this.#unattached) port.close();
    this.#unattached.clear();
  }

  /** Only the open interface shows that two names, such as an alternative one, mean the same. */
  #register(opened: readonly OpenPort[]): void {
    const owners = new Map([...this.#open].map(([portNo, port]) => [port.interfaceIndex, portNo]));
    for (const { portNo, port, spec } of opened) {
      const owner = port.interfaceIndex === undefined ? undefined : owners.get(port.interfaceIndex);
      if (owner !== undefined) {
        const other = this.#specs.get(owner) ?? "";
        throw new UserError(`${spec} is ${other}, which is already port ${owner}: name it once`);
      }
      owners.set(port.interfaceIndex, portNo);
      this.#open.set(portNo, port);
    }
  }

  #release(portNo: number): void {
    this.#specs.delete(portNo);
    this.#open.delete(portNo);
  }

  #claim(settings: readonly PortSettings[]): (PortSettings & { portNo: number })[] {
    const specs = new Map(this.#specs);
    const asked = new Set(settings.map(({ portNo }) => portNo));
    let free = 1;
    const claimed = settings.map((each) => {
      while (specs.has(free) || asked.has(free)) free++;
      const portNo = each.portNo ?? free;
      checkClaim(portNo, each.spec, specs);
      specs.set(portNo, each.spec);
      return { ...each, portNo };
    });
    checkPortFiles([...specs.values()]);
    for (const { portNo, spec } of claimed) this.#specs.set(portNo, spec);
    return claimed;
  }
}

function checkClaim(portNo: number, spec: string, taken: ReadonlyMap<number, string>): void {
  if (portNo !== PortNumber.local && !(portNo >= 1 && portNo <= PortNumber.max)) {
    throw new UserError(`${spec} cannot be port ${portNo}: use 1 to ${PortNumber.max}, or local`);
  }
  for (const [otherNo, other] of taken) {
    if (otherNo === portNo) {
      throw new UserError(`port ${portNo} is already ${other}: give ${spec} another number`);
    }
    if (deviceOf(other) === deviceOf(spec)) {
      throw new UserError(`${other} is already port ${otherNo}: name it once`);
    }
  }
}

function deviceOf(spec: string): string {
  return spec.replace(/^(tap|pcap):/, "");
}
