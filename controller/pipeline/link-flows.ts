/** The flows by which frames come in from a link. */
import type { Flow, Instructions } from "../../src/openflow/structures.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import type { FlowRule } from "../flows/rules.js";
import type { Link } from "../network/model.js";
import { echoMacOf } from "../network/probes.js";
import { SEND_BACK } from "./failover-rules.js";
import {
  allOf,
  cameBy,
  CookieKind,
  cookieOf,
  Meta,
  ownTag,
  WRAPPERS,
  type Wrapper,
} from "./ids.js";
import { flow, Priority, Table } from "./tables.js";
import { POP_TAG } from "./vlan-tags.js";

/**
 * The flows that admit or block an edge port outrank a link's, and would take routed frames for a host's.
 * So a link's unwrapping flows share their cookie, to make them go before any route moves.
 */
export const ADMISSION = { cookie: cookieOf(CookieKind.admission) };

/** They are on the port that `link` leaves, for the frames that come the other way. */
export function linkFlows({ from: port }: Link): FlowRule[] {
  const { dpid, portNo: inPort } = port;
  const arrive = (flooded: boolean): Instructions => ({
    metadata: allOf(cameBy(port), Meta.flooded(flooded)),
    goto: Table.snoop,
  });
  const unwrap = (wrapper: Wrapper): FlowRule => {
    const instructions = { apply: [POP_TAG], ...arrive(wrapper === "flooded") };
    const match = { inPort, ...ownTag(WRAPPERS[wrapper]) };
    const rule = flow(dpid, Table.ingress, Priority.exception, match, instructions);
    return { ...rule, ...ADMISSION, breakBeforeMake: true };
  };
  const echo = { inPort, ethSrc: echoMacOf(port), ethDst: LLDP_MAC };
  return [
    flow(dpid, Table.ingress, Priority.general, { inPort }, arrive(false)),
    flow(dpid, Table.ingress, Priority.meteredProbe, echo, { apply: [SEND_BACK] }),
    unwrap("routed"),
    unwrap("flooded"),
  ];
}

/** Reads `linkFlows` back. */
export function linkPortsIn(flows: readonly Flow[]): number[] {
  return flows.flatMap(
    ({ priority, match }) => (priority === Priority.general && match.inPort) || [],
  );
}
