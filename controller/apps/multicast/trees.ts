import { familyOf, isGroupAddress, readIpHeader, type Ip } from "../../../src/packet/ip.js";
import { vidOf } from "../../../src/packet/vlan.js";
import type { Tree } from "../../multicast/model.js";
import { permits } from "../../multicast/settings.js";
import { streamKey, type StreamName } from "../../multicast/stream-match.js";
import { portKey, UNTAGGED, type Host, type Link } from "../../network/model.js";
import { hashOf } from "../../pipeline/id-pool.js";
import type { PendingPackets } from "../../pipeline/pending-packets.js";
import type { StreamStart } from "../../pipeline/stream-starts.js";
import type { FabricContext } from "../context.js";

const FIRST_PACKET = "its first packet";
const JUST_MOVED_MS = 1_000;

/** Gives each stream a shortest-path tree, from its first packet on. Its addresses break ties. */
export function shortestPathTrees(context: FabricContext): void {
  const { on, clock, network, pipeline, multicast } = context;
  const { trees } = multicast;
  /** Streams whose first frames are being dealt with. */
  const starts = new Map<string, StreamStart>();
  /** During a restart, the streams that switches accept from other switches. */
  const arrivals = new Map<string, StreamName>();
  const pending = new WeakMap<Tree, PendingPackets>();

  trees.routeWith(({ sender, source, group, wanted }) => {
    const seed = hashOf(`${source} ${group}`);
    const paths = network.pathsFrom(sender.port.node);
    const links = new Set<Link>();
    for (const node of wanted.keys()) {
      let link = paths.linkTo(node, seed);
      for (; link && !links.has(link); link = paths.linkTo(link.from.node, seed)) links.add(link);
    }
    return links;
  });

  on("punt", (reason, sender, { data, heldSince }) => {
    const header =
      reason === "newSource" || reason === "unknownHost" ? readIpHeader(data) : undefined;
    if (!header || !needsTree(sender, header.destination)) return;
    const name = {
      mac: sender.mac,
      source: header.source,
      group: header.destination,
      tag: vidOf(data),
    };
    const key = `${streamKey(name)} ${portKey(sender.port)}`;
    const tree = trees.get(sender.port, name);
    const start =
      starts.get(key) ?? (tree || !mayBeWatched(name.group) ? undefined : begin(key, sender, name));
    start?.add(data, reason === "newSource", heldSince);
    if (start || reason !== "newSource") return;
    if (!tree) return void trees.open(sender, name, FIRST_PACKET);
    // Its entry flow is missing.
    if (tree.wanted.size === 0) return;
    const queue = pending.get(tree) ?? pipeline.pendingPackets();
    pending.set(tree, queue);
    queue.forward(sender.port, data);
  });

  on("nodeConnected", (node, found, isNew) => {
    for (const [portNo, { entering }] of isNew ? multicast.streamsIn(found) : []) {
      network.whenEdge(node, portNo, (port) => {
        for (const name of entering) {
          const sender = port && network.hosts.at({ port, vlan: name.tag ?? UNTAGGED }, name.mac);
          if (sender) reopen(sender, name);
        }
      });
    }
  });

  // A sender's switch that has not reconnected is known by what its neighbours accept from it.
  on("nodeConnected", (_node, found, isNew) => {
    for (const { arriving } of isNew && network.restarting
      ? multicast.streamsIn(found).values()
      : [])
      for (const name of arriving) arrivals.set(streamKey(name), name);
  });
  on("restartEnded", () => {
    for (const name of arrivals.values()) {
      for (const sender of network.hosts.placesOf(name.mac, name.tag ?? UNTAGGED))
        if (!sender.port.node.connection) reopen(sender, name);
    }
    arrivals.clear();
  });

  function begin(key: string, sender: Host, name: StreamName): StreamStart {
    const start = pipeline.startStream(sender.port, {
      followsMove: sender.moved && clock.wallTime() - sender.since < JUST_MOVED_MS,
      open: () =>
        network.hosts.on(sender.port).has(sender) && trees.open(sender, name, FIRST_PACKET),
      exits: () =>
        [...(trees.get(sender.port, name)?.wanted ?? [])].flatMap(([node, exits]) =>
          network.pathsFrom(sender.port.node).reaches(node) ? exits : [],
        ),
      done: () => starts.delete(key),
    });
    starts.set(key, start);
    return start;
  }

  function reopen(sender: Host, name: StreamName): void {
    if (needsTree(sender, name.group)) trees.open(sender, name, "known from before a restart");
  }

  function mayBeWatched(group: Ip): boolean {
    const [router] = multicast.routerPorts.of(familyOf(group));
    return network.restarting || Boolean(router) || multicast.members.countOf(group) > 0;
  }

  function needsTree({ port }: Host, group: Ip): boolean {
    // A flooded group has a tree only to drop what a port may not send.
    const isDenied = !permits(multicast.policyOf(port).send, group);
    return isGroupAddress(group) && (isDenied || !multicast.isFlooded(group));
  }
}
