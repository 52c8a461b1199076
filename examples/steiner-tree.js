// Gives each stream a Steiner tree, which saves links, instead of the shortest path to each viewer.
// This is the heuristic of Takahashi and Matsuyama: grow the tree to the nearest viewer, again and again.
//
//   banyan lab ring:7 --app fabric --app steiner-tree

/** @type {import("banyan-sdn/controller").App} */
export default function steinerTree({ network, multicast }) {
  if (!network || !multicast) throw new Error("run this app beside --app fabric");
  const costOf = (path) => path.reduce((sum, link) => sum + link.cost, 0);

  multicast.trees.routeWith(({ sender, wanted }) => {
    const reached = new Set([sender.port.node]);
    const links = [];
    for (;;) {
      let best;
      for (const viewer of wanted.keys()) {
        if (reached.has(viewer)) continue;
        for (const node of reached) {
          const path = network.pathsFrom(node).pathTo(viewer);
          if (path && (!best || costOf(path) < costOf(best))) best = path;
        }
      }
      // Every viewer is now on the tree, or cannot be reached.
      if (!best) return links;
      links.push(...best);
      for (const link of best) reached.add(link.to.node);
    }
  });
}
