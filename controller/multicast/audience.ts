import { familyOf, type Ip } from "../../src/packet/ip.js";
import type { Job } from "../../src/time/slices.js";
import { carries, portLabel, untaggedVlanOf, type Host, type Port } from "../network/model.js";
import { ANY_VLAN } from "../pipeline/vlan-tags.js";
import type { Members } from "./members.js";
import { refuse, type MulticastContext } from "./model.js";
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

/** Decides who may send to a group, and which ports get each stream. */
export class Audience {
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
    const { group, sender } = tree;
    for (const port of this.members.portsOf(group)) this.#review(tree, port);
    for (const { port } of this.routerPorts.of(familyOf(group), sender.vlan))
      this.#review(tree, port);
  }

  /** Decides again whether `port` gets the stream. Returns whether that has changed. */
  #review(tree: StreamTree, port: Port): boolean {
    const { group, source, sender, denied } = tree;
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
    const isRouter = this.routerPorts.has({ port, vlan: sender.vlan }, familyOf(group));
    if (isRouter && permits(this.context.policyOf(port).join, group)) vlans.add(sender.vlan);
    if (port === sender.port) vlans.delete(sender.vlan);
    const served = denied ? [] : [...vlans].filter((vlan) => carries(port, vlan));
    return tree.setWanted(
      port,
      served.sort((a, b) => a - b),
    );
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
