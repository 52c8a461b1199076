import type { VlanRange } from "../../src/files/vlans.js";
import type { Port } from "./model.js";

/** VLANs that the same ports carry, each in the same way. They can share their rules. */
export interface VlanClass {
  /** In rising order. */
  readonly ranges: VlanRange[];
  readonly ports: readonly Port[];
}

/** Sorts the VLANs in the settings of `ports` into classes, at no cost for the width of a range. */
export function vlanClasses(ports: readonly Port[]): VlanClass[] {
  const spans = ports.flatMap((port) => {
    const { native, tagged } = port.vlans ?? {};
    const own = native ? [{ port, first: native, last: native, mark: -port.portNo }] : [];
    const others = tagged?.ranges.map(([first, last]) => ({
      port,
      first,
      last,
      mark: port.portNo,
    }));
    return [...own, ...(others ?? [])];
  });
  // Between one bound and the next, nothing changes on any port.
  const bounds = [...new Set(spans.flatMap(({ first, last }) => [first, last + 1]))];
  const indexOf = new Map(bounds.sort((a, b) => a - b).map((vlan, n) => [vlan, n]));
  const covering = bounds.map((): typeof spans => []);
  for (const span of spans) {
    for (let n = indexOf.get(span.first) as number; bounds[n] <= span.last; n++)
      covering[n].push(span);
  }
  const classes = new Map<string, VlanClass>();
  for (const [n, here] of covering.entries()) {
    if (here.length === 0) continue;
    const signature = here.map(({ mark }) => mark).join();
    const found = classes.get(signature) ?? { ranges: [], ports: here.map(({ port }) => port) };
    found.ranges.push([bounds[n], bounds[n + 1] - 1]);
    classes.set(signature, found);
  }
  return [...classes.values()];
}
