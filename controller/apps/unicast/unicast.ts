import { LOOP_PROBE_MAC } from "../../network/probes.js";
import { GROUP_BIT, Meta } from "../../pipeline/ids.js";
import { flow, Priority, Table } from "../../pipeline/tables.js";
import type { FabricContext } from "../context.js";
import { ProactiveRouting } from "./proactive.js";
import { ReactiveRouting } from "./reactive.js";

export interface UnicastSettings {
  routing: "proactive" | "reactive";
  /** Milliseconds that a reactive route may be idle. */
  routeTimeout: number;
}

const ONE_HOST = { ...GROUP_BIT, value: 0 };

/** Takes frames for one host along a shortest path. */
export function unicast(context: FabricContext, settings: UnicastSettings): void {
  const forGroups = { ethDst: GROUP_BIT };
  context.rules.set("groups", [
    flow("all", Table.destination, Priority.specific, forGroups, { goto: Table.multicast }),
    // A host's answer, when it is asked whether it is still there.
    flow(
      "all",
      Table.destination,
      Priority.specific,
      { ethDst: LOOP_PROBE_MAC },
      context.pipeline.punt("noRoute"),
    ),
    // Once a frame is flooded, it stays so.
    flow(
      "all",
      Table.destination,
      Priority.override,
      { ethDst: ONE_HOST, metadata: Meta.flooded(true) },
      { goto: Table.flood },
    ),
  ]);
  if (settings.routing === "proactive") new ProactiveRouting(context);
  else new ReactiveRouting(context, settings.routeTimeout);
}
