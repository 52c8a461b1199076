import type { FabricContext } from "../../context.js";
import { Querier } from "./querier.js";
import { Recovery } from "./recovery.js";
import { RelayTable } from "./relay-table.js";
import { Routers } from "./routers.js";
import { SnoopTable } from "./snoop-table.js";
import { Snooping } from "./snooping.js";
import { StaticReports } from "./static-reports.js";
import { Vlans } from "./vlans.js";

/** IGMP and MLD snooping with a querier (RFC 4541): it fills the table of members and routers. */
export function igmp(context: FabricContext): void {
  const vlans = new Vlans(context);
  const routers = new Routers(context);
  const querier = new Querier(context, routers, vlans);
  new SnoopTable(context, routers);
  new RelayTable(context, vlans);
  new Snooping(context, routers, vlans, querier, new StaticReports(context));
  new Recovery(context, routers, vlans, querier);
}
