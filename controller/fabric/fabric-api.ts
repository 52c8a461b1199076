import { parseDpid, parseMac } from "../../src/packet/addresses.js";
import type { BlockedHost } from "../apps/acl/acl.js";
import type { Decision } from "../apps/acl/decision.js";
import type { AppContext } from "../apps/context.js";
import type { Notice } from "../core/notice.js";
import type { PortAddress } from "../network/model.js";
import type { Fabric } from "./preset.js";
import {
  hostViews,
  linkViews,
  switchViews,
  type HostView,
  type LinkView,
  type SwitchView,
} from "./views.js";

/** A port. The objects in `hosts()` and `links()` will do. */
export interface PortRef {
  dpid: bigint | string;
  port: number;
}

export interface HostRef extends PortRef {
  mac: number | string;
}

/** What the fabric offers the apps that run beside it. */
export interface FabricApi {
  switches(): SwitchView[];
  links(): LinkView[];
  hosts(): HostView[];
  onNotice(listener: (notice: Notice) => unknown): void;
  /** It comes after the operator's decisions. Returns the way to end it early. */
  decide(decision: Decision): () => void;
  /** Cuts a MAC off on a port, for a time or until `unblock`. */
  block(host: HostRef, milliseconds?: number): void;
  /** Lifts an app's block. The operator's stays. */
  unblock(host: HostRef): void;
  reopen(port: PortRef): void;
}

const addressOf = ({ dpid, port }: PortRef): PortAddress => ({
  dpid: parseDpid(dpid),
  portNo: port,
});

const hostOf = (host: HostRef): BlockedHost => ({
  byApp: true,
  ...addressOf(host),
  mac: typeof host.mac === "string" ? parseMac(host.mac) : host.mac,
});

export function fabricApi(fabric: Fabric, { on }: AppContext): FabricApi {
  const { acl, portSecurity } = fabric.apps;
  return {
    switches: () => [...switchViews(fabric)],
    links: () => [...linkViews(fabric)],
    hosts: () => [...hostViews(fabric)],
    onNotice: (listener) => on("notice", listener),
    decide: (decision) => acl.decide(decision),
    block: (host, milliseconds) => void acl.block(hostOf(host), milliseconds),
    unblock: (host) => void acl.unblock(hostOf(host)),
    reopen: (port) => portSecurity.reopen(addressOf(port)),
  };
}
