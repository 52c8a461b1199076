import type { Control } from "./control.js";
import type { NetworkContext } from "./events.js";
import type { Links } from "./links.js";
import type { Node } from "./model.js";

/**
 * An away switch routes by the paths as they were when it was lost. Once those have changed it could
 * send frames astray, so paths avoid it until it is back. Returns the way to ask for that sooner.
 */
export function avoidAwaySwitches(
  { on, notify }: NetworkContext,
  control: Control,
  links: Links,
): (node: Node) => void {
  let changes = 0;
  const known = control.track(changes);
  on("topologyChanged", ({ added, removed, repriced }) => {
    if (added.size + removed.size + repriced.size > 0) known.set(++changes);
    avoidOutdated();
  });
  on("controlChanged", (node) => (control.has(node) ? links.avoid(node, false) : avoidOutdated()));
  return avoid;

  function avoidOutdated(): void {
    for (const node of control.away) if (known.at(node) !== changes) avoid(node);
  }

  function avoid(node: Node): void {
    if (control.has(node) || !links.avoid(node, true)) return;
    const summary = `switch ${node.name} forwards but cannot be given rules, so paths avoid it`;
    notify({ kind: "switchAvoided", summary, switches: [node.name] }, "warn");
  }
}
