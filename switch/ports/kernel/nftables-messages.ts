/** The netlink messages of nftables. The numbers are those of linux/netfilter/nf_tables.h. */
import { attributesOf, decodeAttributes, encodeAttribute, encodeRequest } from "./netlink.js";
import { encodeWords, readText, RequestFlag } from "./netlink.js";

export const Family = { inet: 1, arp: 3, netdev: 5 } as const;
const NFTABLES = 10;
const Batch = { begin: 16, end: 17 } as const;
// prettier-ignore
const Command = {
  newTable: 0, deleteTable: 2, newChain: 3, getChain: 4, deleteChain: 5, newRule: 6, newSet: 9,
  newElement: 12, deleteElement: 14,
} as const;
const typeOf = (command: number): number => (NFTABLES << 8) | command;
/** The types of the events that may add or remove a chain. */
export const CHAIN_EVENTS = [Command.newChain, Command.deleteChain, Command.deleteTable].map(
  typeOf,
);

/** Every message names its table with the first attribute. */
const TABLE = 1;
const TABLE_FLAGS = 2;
const OWNED_BY_SOCKET = 2;
const Chain = { name: 3, hook: 4, policy: 5, type: 7 } as const;
const Hook = { number: 1, priority: 2, device: 3, devices: 4 } as const;
const DEVICE_PREFIX = 2;
const NamedSet = { name: 2, elements: 3, keyType: 4, keyBytes: 5, id: 10, userData: 13 } as const;
const INTERFACE_INDEX_TYPE = 20;
/** Only `nft list` reads this. */
const KEYS_IN_HOST_ORDER = Buffer.concat([Uint8Array.of(0, 4), encodeWords(1)]);
const Rule = { chain: 2, expressions: 4 } as const;
const Meta = { mark: 3, inputIndex: 4 } as const;
const [DROP, ACCEPT] = [0, 1];
const [VERDICT, FIRST, SECOND] = [0, 1, 2];
/** The type of a list's items, and of a value within its wrapper. */
const [ITEM, VALUE] = [1, 1];
const [NETDEV_INGRESS, NETDEV_EGRESS, INET_INGRESS] = [0, 1, 5];
/** Prerouting for inet, and input for ARP. */
const FIRST_HOOK = 0;
const [FIRST_PRIORITY, LAST_PRIORITY] = [-0x7fffffff, 0x7fffffff];
const PORTS = "ports";
const HEADER_BYTES = 4;

function number(type: number, value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return encodeAttribute(type, bytes);
}

const header = (family: number): Buffer => Buffer.from([family, 0, 0, NFTABLES]);
const data = (type: number, value: number): Buffer =>
  encodeAttribute(type, [encodeAttribute(VALUE, encodeWords(value))]);

const expression = (name: string, ...attributes: Buffer[]): Buffer =>
  encodeAttribute(ITEM, [encodeAttribute(1, name), encodeAttribute(2, attributes)]);
const load = (register: number, key: number): Buffer =>
  expression("meta", number(1, register), number(2, key));
const store = (key: number, register: number): Buffer =>
  expression("meta", number(2, key), number(3, register));
const constant = (register: number, value: number): Buffer =>
  expression("immediate", number(1, register), data(2, value));
const isPort = (register: number): Buffer =>
  expression("lookup", encodeAttribute(1, PORTS), number(2, register));
const dropVerdict = encodeAttribute(2, [encodeAttribute(2, [number(1, DROP)])]);
const drop = expression("immediate", number(1, VERDICT), dropVerdict);

/** The kernel applies all of a batch, or none. */
export function encodeBatch(requests: readonly Buffer[]): Buffer {
  const [begin, end] = [Batch.begin, Batch.end].map((type) => encodeRequest(type, 0, header(0)));
  return Buffer.concat([begin, ...requests, end]);
}

/** Requests about one table. */
export class TableRequests {
  constructor(
    private readonly family: number,
    private readonly name: string,
  ) {}

  /** The table lasts as long as the socket that asks. */
  create(): Buffer {
    return this.#request(Command.newTable, number(TABLE_FLAGS, OWNED_BY_SOCKET));
  }

  /** A set of interfaces, and a chain that drops what arrives on them before any other sees it. */
  addPortSet(): Buffer[] {
    return [
      this.#request(
        Command.newSet,
        encodeAttribute(NamedSet.name, PORTS),
        number(NamedSet.keyType, INTERFACE_INDEX_TYPE),
        number(NamedSet.keyBytes, 4),
        number(NamedSet.id, this.family),
        encodeAttribute(NamedSet.userData, KEYS_IN_HOST_ORDER),
      ),
      this.#chain(
        PORTS,
        ACCEPT,
        number(Hook.number, FIRST_HOOK),
        number(Hook.priority, FIRST_PRIORITY),
      ),
      this.#rule(PORTS, load(FIRST, Meta.inputIndex), isPort(FIRST), drop),
    ];
  }

  changePortSet(index: number, isMember: boolean): Buffer {
    return this.#request(
      isMember ? Command.newElement : Command.deleteElement,
      encodeAttribute(NamedSet.name, PORTS),
      encodeAttribute(NamedSet.elements, [encodeAttribute(ITEM, [data(1, index)])]),
    );
  }

  /** It runs after tc and after the user's own chains. One that drops runs last of all. */
  addIngressChain(chain: string, device: string, drops: boolean): Buffer {
    const priority = drops ? LAST_PRIORITY : LAST_PRIORITY - 1;
    const hook = [number(Hook.number, NETDEV_INGRESS), number(Hook.priority, priority)];
    return this.#chain(chain, drops ? DROP : ACCEPT, ...hook, encodeAttribute(Hook.device, device));
  }

  /** Sends a copy with `mark` on an interface. The frame itself keeps its own mark. */
  addCopyRule(chain: string, index: number, mark: number): Buffer {
    return this.#rule(
      chain,
      ...[load(SECOND, Meta.mark), constant(FIRST, mark), store(Meta.mark, FIRST)],
      ...[constant(FIRST, index), expression("dup", number(2, FIRST)), store(Meta.mark, SECOND)],
    );
  }

  deleteChain(chain: string): Buffer {
    return this.#request(Command.deleteChain, encodeAttribute(Chain.name, chain));
  }

  #chain(name: string, policy: number, ...hook: Buffer[]): Buffer {
    return this.#request(
      Command.newChain,
      encodeAttribute(Chain.name, name),
      encodeAttribute(Chain.type, "filter"),
      number(Chain.policy, policy),
      encodeAttribute(Chain.hook, hook),
    );
  }

  #rule(chain: string, ...expressions: Buffer[]): Buffer {
    const list = encodeAttribute(Rule.expressions, expressions);
    return this.#request(Command.newRule, encodeAttribute(Rule.chain, chain), list);
  }

  #request(command: number, ...attributes: Buffer[]): Buffer {
    const creates = [Command.newRule, Command.newSet, Command.newElement].some(
      (it) => it === command,
    );
    const table = encodeAttribute(TABLE, this.name);
    const flags = creates ? RequestFlag.create : 0;
    return encodeRequest(typeOf(command), flags, header(this.family), table, ...attributes);
  }
}

export function encodeChainDump(family: number): Buffer {
  return encodeRequest(typeOf(Command.getChain), RequestFlag.dump, header(family));
}

/** A chain on the ingress or egress of some interfaces. */
export interface DeviceChain {
  readonly table: string;
  readonly name: string;
  readonly direction: "in" | "out";
  covers(device: string): boolean;
}

export function decodeDeviceChain(body: Buffer): DeviceChain | undefined {
  const attributes = attributesOf(body.subarray(HEADER_BYTES));
  const hook = attributesOf(attributes.get(Chain.hook));
  const [table, name] = [attributes.get(TABLE), attributes.get(Chain.name)];
  const hookNumber = hook.get(Hook.number)?.readUInt32BE();
  const isOnDevice = body[0] === Family.netdev || hookNumber === INET_INGRESS;
  if (!table || !name || hookNumber === undefined || !isOnDevice) return undefined;
  const only = hook.get(Hook.device);
  const devices = [...decodeAttributes(hook.get(Hook.devices) ?? Buffer.alloc(0))];
  return {
    table: readText(table),
    name: readText(name),
    direction: hookNumber === NETDEV_EGRESS ? "out" : "in",
    covers: (device) =>
      (only !== undefined && readText(only) === device) ||
      devices.some(([type, text]) =>
        type === DEVICE_PREFIX ? device.startsWith(readText(text)) : device === readText(text),
      ),
  };
}
