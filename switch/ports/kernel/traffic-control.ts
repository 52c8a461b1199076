/** What `tc` has set up on an interface. */
import { ETHERNET_BYTES } from "../../userspace/packet/protocols.js";
import type { Link } from "./link-messages.js";
import * as netlink from "./netlink.js";
import type { Ask } from "./route-queries.js";

/** The numbers of linux/rtnetlink.h, pkt_sched.h and tc_act/tc_mirred.h. */
const Request = { qdisc: 38, classes: 42, filters: 46 } as const;
const Parent = { root: -1, clsact: -15, ingress: -14, egress: -13 } as const;
const Message = { handle: 8, leaf: 16, size: 20 } as const;
const [KIND, OPTIONS] = [1, 2];
const Mirred = { options: 2, action: 20, index: 24, redirectsToEgress: 1 } as const;
const NETEM_OPTIONS_BYTES = 24;
const TICK_MS = 64e-6;
const GSO_BYTES = 65_536;
const SHAPERS = ["htb", "tbf", "netem", "hfsc", "cake"];
/** More than this are not searched for a shaper below them. */
const MOST_CLASSES = 16;

interface Item {
  readonly kind: string;
  readonly options: Buffer;
  readonly handle: number;
  readonly hasLeaf: boolean;
}

async function list(ask: Ask, what: keyof typeof Request, link: Link, parent = 0): Promise<Item[]> {
  // A dump of qdiscs would list those of every interface.
  const flags = what === "qdisc" ? netlink.RequestFlag.echo : netlink.RequestFlag.dump;
  const body = netlink.encodeWords(0, link.index, 0, parent, 0);
  const replies = await ask(netlink.encodeRequest(Request[what], flags, body));
  return replies.map((reply) => {
    const attributes = netlink.attributesOf(reply.subarray(Message.size));
    return {
      kind: netlink.readText(attributes.get(KIND) ?? Buffer.alloc(0)),
      options: attributes.get(OPTIONS) ?? Buffer.alloc(0),
      handle: netlink.readU32(reply, Message.handle),
      hasLeaf: netlink.readU32(reply, Message.leaf) !== 0,
    };
  });
}

/** Whether it has any filter, and the interfaces to which its filters redirect frames. */
export async function readFilters(
  ask: Ask,
  link: Link,
  hook: "ingress" | "egress",
): Promise<{ exist: boolean; targets: number[] }> {
  // An ingress qdisc would answer for the egress as well.
  const qdiscs = hook === "egress" ? await list(ask, "qdisc", link, Parent.clsact) : [];
  const isThere = hook === "ingress" ? link.hasIngressQdisc : qdiscs.at(0)?.kind === "clsact";
  const filters = isThere ? await list(ask, "filters", link, Parent[hook]) : [];
  const targets = filters.flatMap(({ options }) => redirectsIn(options));
  return { exist: filters.length > 0, targets: [...new Set(targets)] };
}

/** Each kind of filter has its own attribute for actions, but all nest them two levels below it. */
function redirectsIn(options: Buffer): number[] {
  const lists = [...netlink.attributesOf(options).values()];
  const actions = lists.flatMap((each) => [...netlink.attributesOf(each).values()]);
  return actions.flatMap((action) => {
    const attributes = netlink.attributesOf(action);
    if (attributes.get(KIND)?.toString() !== "mirred\0") return [];
    const mirred = netlink.attributesOf(attributes.get(OPTIONS)).get(Mirred.options);
    const redirects = mirred && netlink.readI32(mirred, Mirred.action) === Mirred.redirectsToEgress;
    return redirects ? [netlink.readI32(mirred, Mirred.index)] : [];
  });
}

/** The longest that its shapers keep it silent for the sake of one frame, in milliseconds. */
export async function readPause(ask: Ask, link: Link): Promise<number> {
  if (!SHAPERS.includes(link.qdisc)) return 0;
  const roots = await list(ask, "qdisc", link, Parent.root);
  const all = await list(ask, "classes", link);
  const usual = all.filter(({ handle }) => (handle & 0xffff) === defaultClassOf(roots.at(0)));
  const classes = usual.length > 0 ? usual : all;
  const items = [...roots, ...classes];
  for (const { handle } of classes.filter((it) => it.hasLeaf).slice(0, MOST_CLASSES)) {
    items.push(...(await list(ask, "qdisc", link, handle)));
  }
  return items.reduce((most, item) => Math.max(most, pauseOf(item, link.mtu + ETHERNET_BYTES)), 0);
}

function defaultClassOf(root: Item | undefined): number | undefined {
  if (root?.kind === "hfsc") return netlink.readU16(root.options);
  return root?.kind === "htb" ? wordIn(root.options, 2, 8) : undefined;
}

/** 0 if the attribute is absent. */
function wordIn(options: Buffer, attribute: number, offset: number): number {
  const value = netlink.attributesOf(options).get(attribute);
  return value && offset + 4 <= value.length ? netlink.readU32(value, offset) : 0;
}

/**
 * HTB and HFSC pause after a GSO frame has left, which the receiver allows for. Others pause before.
 * The numbers are attributes, and offsets in their structs, from linux/pkt_sched.h.
 */
function pauseOf({ kind, options }: Item, frameBytes: number): number {
  const timeFor = (bytes: number, rate: number): number => (rate === 0 ? 0 : (1000 * bytes) / rate);
  switch (kind) {
    case "htb": {
      const [ceiling, burstTime] = [wordIn(options, 1, 20), TICK_MS * wordIn(options, 1, 28)];
      // The receiver takes a large burst for a fast link.
      const isBursty = burstTime > timeFor(2 * GSO_BYTES, ceiling);
      return timeFor(isBursty ? GSO_BYTES : frameBytes, ceiling);
    }
    case "hfsc":
      return timeFor(frameBytes, wordIn(options, 3, 8) || wordIn(options, 1, 8));
    case "tbf":
      // It segments a frame that is larger than its burst.
      return Math.min(TICK_MS * wordIn(options, 1, 28), timeFor(GSO_BYTES, wordIn(options, 1, 8)));
    case "netem": {
      if (options.length < NETEM_OPTIONS_BYTES) return 0;
      const jitter = TICK_MS * netlink.readU32(options, NETEM_OPTIONS_BYTES - 4);
      return 2 * jitter + timeFor(GSO_BYTES, wordIn(options.subarray(NETEM_OPTIONS_BYTES), 6, 0));
    }
    case "cake": {
      const rate = netlink.attributesOf(options).get(2);
      return timeFor(frameBytes, rate?.length === 8 ? netlink.readU64(rate) : 0);
    }
    default:
      return 0;
  }
}
