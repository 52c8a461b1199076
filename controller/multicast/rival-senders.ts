/**
 * Lets one sender at a time send from a source address to a group, in a VLAN of a cluster. Viewers
 * could not tell a second sender's packets from the first's. So a newcomer waits until the first is
 * silent, and gives way if that one sends again.
 */
import { Multimap } from "../../src/collections/multimap.js";
import { formatIp, isGroupAddress, readIpHeader, type Ip } from "../../src/packet/ip.js";
import type { Packet } from "../core/switch.js";
import { portKey, portLabel, type Host } from "../network/model.js";
import type { HeldClaims } from "../pipeline/held-claims.js";
import type { Claims } from "../pipeline/pipeline.js";
import type { Subject, Watch } from "../pipeline/presence.js";
import type { MulticastContext, Tree } from "./model.js";
import { permits } from "./settings.js";
import type { Trees } from "./trees.js";

type Channel = Pick<Tree, "sender" | "source" | "group">;

const keyOf = ({ sender, source, group }: Channel): string => `${sender.vlan} ${source} ${group}`;
const subjectOf = ({ sender, source, group }: Channel): Subject => ({
  host: sender,
  stream: { source, group },
});

export class RivalSenders {
  /** Oldest first. */
  readonly #trees = new Multimap<string, Tree>();
  /** The keys that have had several trees at once. */
  readonly #shared = new Set<string>();
  /** The streams that have a younger rival. */
  readonly #watches = new Map<Tree, Watch>();
  readonly #held: HeldClaims<boolean>;
  readonly #afterRestart: (() => void)[] = [];

  constructor(
    private readonly context: MulticastContext,
    private readonly trees: Trees,
    private readonly claims: Claims,
  ) {
    const { on, rules } = context;
    this.#held = this.claims.open();
    this.claims.screen((host, packet, pass) => this.#screen(host, packet, pass));
    on("treeChanged", (tree, event) => {
      if (tree.denied || !(event === "new" || event === "end")) return;
      const key = keyOf(tree);
      this.#trees[event === "new" ? "add" : "delete"](key, tree);
      if (this.#trees.get(key).size > 1) this.#shared.add(key);
      if (this.#shared.has(key)) rules.compute(this.#review);
    });
    on("topologyChanged", () => this.#shared.size > 0 && rules.compute(this.#review));
    on("restartEnded", () => {
      for (const resume of this.#afterRestart.splice(0)) rules.whenApplied(resume);
    });
  }

  #screen(sender: Host, packet: Packet, pass: (packet: Packet) => void): void {
    const { network, refusals } = this.context;
    const header = readIpHeader(packet.data);
    if (!header || !this.#isContested(sender, header.source, header.destination))
      return pass(packet);
    const channel = { sender, source: header.source, group: header.destination };
    const key = `${keyOf(channel)} ${sender.mac} ${portKey(sender.port)}`;
    const isFree = !network.restarting && this.#seniorsOf(channel).length === 0;
    if (isFree && !this.#held.has(key)) return pass(packet);
    this.#held.hold(
      key,
      packet,
      (done) => this.#decide(channel, done),
      (held, mayPass) => (mayPass ? pass(held) : refusals.add("borrowedAddress")),
    );
  }

  /** Hosts that have no address yet all send from zero. */
  #isContested({ port }: Host, source: Ip, group: Ip): boolean {
    const { send } = this.context.policyOf(port);
    return isGroupAddress(group) && BigInt(source) !== 0n && permits(send, group);
  }

  #decide(channel: Channel, done: (mayPass: boolean) => void, silent: readonly Tree[] = []): void {
    const { network } = this.context;
    const { sender } = channel;
    // Until then, the streams that the switches carry are not all known.
    if (network.restarting) return void this.#afterRestart.push(() => this.#decide(channel, done));
    if (!network.hosts.on(sender.port).has(sender)) return done(false);
    const senior = this.#seniorsOf(channel).find((tree) => !silent.includes(tree));
    if (!senior) return done(true);
    if (this.context.control.forwardsUnseen(senior.sender.port.node)) return done(false);
    if (senior.sender.mac === sender.mac) {
      this.trees.end(senior, `its sender has moved to ${portLabel(sender.port)}`);
      return this.#decide(channel, done, [...silent, senior]);
    }
    this.claims.presence.challenge(subjectOf(senior), sender.port, (inUse, isFirst) => {
      if (isFirst) this.#warn(senior, sender);
      if (inUse) done(false);
      else this.#decide(channel, done, [...silent, senior]);
    });
  }

  /** The trees that a sender has to give way to, and any that it left at another port. */
  #seniorsOf(channel: Channel): Tree[] {
    const rivals = this.#rivalsOf(channel);
    const own = rivals.findIndex(({ sender }) => sender === channel.sender);
    return own < 0 ? rivals : rivals.slice(0, own);
  }

  /** The trees of a channel in its sender's cluster, oldest first. */
  #rivalsOf(channel: Channel): Tree[] {
    const { node } = channel.sender.port;
    return [...this.#trees.get(keyOf(channel))].filter(
      ({ sender: { port } }) =>
        port.node === node || this.context.network.pathsFrom(node).reaches(port.node),
    );
  }

  #juniorsOf(tree: Tree): Tree[] {
    const rivals = this.#rivalsOf(tree);
    return rivals.includes(tree) ? rivals.slice(rivals.indexOf(tree) + 1) : [];
  }

  readonly #review = (): void => {
    const { network } = this.context;
    for (const [tree, watch] of this.#watches) {
      if (this.#juniorsOf(tree).length > 0) continue;
      watch.stop();
      this.#watches.delete(tree);
    }
    for (const key of this.#shared) {
      for (const tree of this.#trees.get(key)) {
        const { sender } = tree;
        if (this.#watches.has(tree) || this.#juniorsOf(tree).length === 0) continue;
        if (network.hosts.on(sender.port).has(sender)) {
          const watch = this.claims.presence.watch(subjectOf(tree), () => this.#prevail(tree));
          this.#watches.set(tree, watch);
        } else if (this.#juniorsOf(tree).some((it) => it.sender.mac === sender.mac)) {
          this.trees.end(tree, "its sender has moved");
        }
      }
      if (this.#trees.get(key).size <= 1) this.#shared.delete(key);
    }
  };

  #prevail(tree: Tree): void {
    const { clock } = this.context;
    for (const junior of this.#juniorsOf(tree)) {
      this.claims.presence.resist(subjectOf(tree), junior.sender.port, clock.now());
      this.trees.end(junior, `its source address is in use on ${portLabel(tree.sender.port)}`);
    }
  }

  #warn({ sender, source, group }: Tree, { port }: Host): void {
    const stream = `from ${formatIp(source)} to ${formatIp(group)}`;
    const summary = `${portLabel(port)} sends ${stream}, as ${portLabel(sender.port)} still does; its stream is dropped`;
    const switches = [...new Set([port.node.name, sender.port.node.name])];
    this.context.notify({ kind: "addressBorrowed", summary, switches }, "warn");
  }
}
