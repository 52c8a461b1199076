import { Multimap } from "../../src/collections/multimap.js";
import { familyOf, formatIp, inPrefix, parsePrefix, type Ip } from "../../src/packet/ip.js";
import type { Job } from "../../src/time/slices.js";
import {
  carries,
  inVlan,
  portLabel,
  untaggedVlanOf,
  type Host,
  type Port,
} from "../network/model.js";
import { ANY_VLAN } from "../pipeline/vlan-tags.js";
import type { Members } from "./members.js";
import { refuse, type MulticastContext, type Tree } from "./model.js";
import { describeChange } from "./names.js";
import type { RouterPorts } from "./router-ports.js";
import { permits, type MulticastSettings } from "./settings.js";
import { admits } from "./source-filter.js";
import type { StreamTree } from "./stream-tree.js";

/** The trees whose audiences are kept. */
export interface OpenTrees {
  all(): Iterable<StreamTree>;
  of(group: Ip): Iterable<StreamTree>;
  /** The ports that want this tree's stream have changed. */
  changed(tree: StreamTree, reason: string): void;
}

/**
 * Groups to which every device of a kind sends, in its own VLAN, so that none is a channel: those of
 * control protocols such as NTP and PTP, and of service discovery such as SSDP.
 */
const COMMON_GROUPS = [
  "224.0.0.0/23",
  "239.255.255.248/29",
  "ff02::/16",
  "ff05::c",
  "ff05::1:3",
  "ff0e::181",
].map(parsePrefix);

/**
 * Decides who may send to a group, and which ports get each stream. A stream of the multicast VLAN is
 * a channel. A rival, which is a stream to the same group in another VLAN, is kept from its viewers.
 */
export class Audience {
  /** By group. */
  readonly #channels = new Multimap<Ip, Tree>();
  readonly #reported = new WeakSet<Tree>();

  constructor(
    private readonly context: MulticastContext,
    private readonly settings: MulticastSettings,
    private readonly members: Members,
    private readonly routerPorts: RouterPorts,
    private readonly trees: OpenTrees,
  ) {
    const { on, rules, network } = context;
    on("memberChanged", (member, event) => {
      for (const tree of trees.of(member.group)) {
        if (this.#review(tree, member.port))
          trees.changed(tree, describeChange(network, member, event));
      }
    });
    on("treeChanged", (tree, event) => {
      if (event !== "end" || !this.#channels.get(tree.group).has(tree)) return;
      this.#channels.delete(tree.group, tree);
      this.#reviewRivals(tree.group, "the multicast VLAN's stream has ended");
    });
    on("routerChanged", ({ port }, _family, present) => {
      const reason = `a router ${present ? "is on" : "left"} ${portLabel(port)}`;
      rules.compute(() => this.#reviewAll(port, reason, false));
    });
    on("portSettings", (port) => {
      rules.compute(() => this.#reviewAll(port, `the VLANs of ${portLabel(port)} changed`, true));
    });
  }

  /** Whether a new stream is to reach nobody. A refusal is logged and counted. */
  denies({ port }: Host, group: Ip): boolean {
    const { context } = this;
    if (permits(context.policyOf(port).send, group)) return false;
    refuse(context, "sendDenied", port, "a stream is denied by the allow and deny lists");
    return true;
  }

  /** Finds the ports that want a new tree's stream. */
  gather(tree: StreamTree): void {
    const { group, sender, denied } = tree;
    this.#reviewPorts(tree);
    const isCommon = COMMON_GROUPS.some((prefix) => inPrefix(group, prefix));
    if (denied || isCommon || sender.vlan !== this.settings.vlan) return;
    this.#channels.add(group, tree);
    this.#reviewRivals(group, "the multicast VLAN sends to the group");
  }

  #reviewRivals(group: Ip, reason: string): void {
    for (const tree of this.trees.of(group)) {
      if (tree.sender.vlan !== this.settings.vlan && this.#reviewPorts(tree))
        this.trees.changed(tree, reason);
    }
  }

  /** Returns whether any port has gained or lost the stream. */
  #reviewPorts(tree: StreamTree): boolean {
    const { group, sender } = tree;
    const routers = [...this.routerPorts.of(familyOf(group), sender.vlan)].map(({ port }) => port);
    const ports = [...this.members.portsOf(group), ...routers];
    return ports.map((port) => this.#review(tree, port)).includes(true);
  }

  /** Decides again whether `port` gets the stream. Returns whether that has changed. */
  #review(tree: StreamTree, port: Port): boolean {
    const vlans = this.#vlansWanting(tree, port);
    const { group, sender } = tree;
    const channels = sender.vlan === this.settings.vlan ? [] : [...this.#channels.get(group)];
    // A router would take a rival into other VLANs, and perhaps into the multicast VLAN itself.
    const isMixed =
      vlans.length > 0 &&
      channels.some(
        (channel) =>
          this.#facesRouter(tree, port) || this.#vlansWanting(channel, port).includes(sender.vlan),
      );
    if (isMixed) this.#report(tree);
    return tree.setWanted(port, isMixed ? [] : vlans);
  }

  /** In rising order. */
  #vlansWanting(tree: Tree, port: Port): number[] {
    const { group, source, sender, denied } = tree;
    if (denied) return [];
    const isShared = sender.vlan === this.settings.vlan;
    const vlans = new Set<number>();
    for (const { vlan: own, filter } of this.members.at(group, port)) {
      const usual = carries(port, sender.vlan) ? sender.vlan : untaggedVlanOf(port);
      const vlan = own === ANY_VLAN ? usual : own;
      if (vlan === undefined || !(isShared || vlan === sender.vlan) || !admits(filter, source))
        continue;
      vlans.add(vlan);
      if (!isShared) break;
    }
    if (this.#facesRouter(tree, port)) vlans.add(sender.vlan);
    if (port === sender.port) vlans.delete(sender.vlan);
    return [...vlans].filter((vlan) => carries(port, vlan)).sort((a, b) => a - b);
  }

  #facesRouter({ group, sender: { vlan } }: Tree, port: Port): boolean {
    const isRouter = this.routerPorts.has({ port, vlan }, familyOf(group));
    return isRouter && permits(this.context.policyOf(port).join, group);
  }

  #report(rival: Tree): void {
    if (this.#reported.has(rival)) return;
    this.#reported.add(rival);
    const { network, refusals, notify } = this.context;
    const { sender, group } = rival;
    const who = `${network.hosts.nameOf(sender)} on ${portLabel(sender.port)}${inVlan(sender.vlan)}`;
    const summary = `the stream of ${who} is kept out of ${formatIp(group)}, which the multicast VLAN sends to`;
    refusals.add("channelTaken");
    notify({ kind: "streamKeptOut", summary, switches: [sender.port.node.name] }, "warn");
  }

  /** With `afresh`, a port's exits are made again even if they stay, since its tags may differ. */
  *#reviewAll(port: Port, reason: string, afresh: boolean): Job {
    for (const tree of this.trees.all()) {
      const cleared = afresh && tree.setWanted(port, []);
      if (this.#review(tree, port) || cleared) this.trees.changed(tree, reason);
      yield;
    }
  }
}
