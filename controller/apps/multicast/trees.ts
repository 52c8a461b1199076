import { isGroupAddress, readIpHeader } from "../../../src/packet/ip.js";
import { vidOf } from "../../../src/packet/vlan.js";
import type { Tree } from "../../multicast/model.js";
import { permits } from "../../multicast/settings.js";
import type { StreamName } from "../../multicast/stream-match.js";
import type { Host, Link } from "../../network/model.js";
import { hashOf } from "../../pipeline/id-pool.js";
import type { PendingPackets } from "../../pipeline/pending-packets.js";
import type { FabricContext } from "../context.js";

/** Gives each stream a shortest-path tree, from its first packet on. Its addresses break ties. */
export function shortestPathTrees({ on, network, pipeline, multicast }: FabricContext): void {
  const { trees } = multicast;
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

  on("punt", (reason, sender, { data }) => {
    const header = reason === "newSource" ? readIpHeader(data) : undefined;
    const name = header && {
      mac: sender.mac,
      source: header.source,
      group: header.destination,
      tag: vidOf(data),
    };
    const tree = name && open(sender, name, "its first packet");
    if (!tree || tree.wanted.size === 0) return;
    const queue = pending.get(tree) ?? pipeline.pendingPackets();
    pending.set(tree, queue);
    queue.forward(sender.port, data);
  });

  on("nodeConnected", (node, found, isNew) => {
    for (const [portNo, { entering }] of isNew ? multicast.streamsIn(found) : []) {
      network.whenEdge(node, portNo, (port) => {
        for (const name of entering) {
          const sender = network.hosts.get(name.mac, name.tag);
          if (port && sender?.port === port) open(sender, name, "known from before a restart");
        }
      });
    }
  });

  function open(sender: Host, name: StreamName, reason: string): Tree | undefined {
    // A flooded group has a tree only to drop what a port may not send.
    const isDenied = !permits(multicast.policyOf(sender.port).send, name.group);
    const needsTree = isGroupAddress(name.group) && (isDenied || !multicast.isFlooded(name.group));
    return needsTree ? trees.open(sender, name, reason) : undefined;
  }
}
