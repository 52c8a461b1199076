import { inParts } from "../../../../src/collections/in-parts.js";
import { buildIgmpReport } from "../../../../src/packet/igmp.js";
import { familyOf, formatIp } from "../../../../src/packet/ip.js";
import type { GroupRecord, Query } from "../../../../src/packet/membership.js";
import { buildMldReport } from "../../../../src/packet/mld.js";
import type { Member } from "../../../multicast/model.js";
import { listOf, modeOf } from "../../../multicast/source-filter.js";
import { carries, portKey, untaggedVlanOf } from "../../../network/model.js";
import { ANY_VLAN } from "../../../pipeline/vlan-tags.js";
import type { FabricContext } from "../../context.js";
import { LAST_ADDRESS } from "./querier-address.js";
import { tagsFor } from "./vlans.js";

/** So many IPv6 addresses fit in the smallest MTU. */
const SOURCES_PER_REPORT = 64;

/** Reports to routers on behalf of static members, or a routed stream would never come to them. */
export class StaticReports {
  readonly #members = new Map<string, Member>();

  constructor(private readonly context: FabricContext) {
    const { on, multicast } = context;
    on("memberChanged", (member, event) => {
      const { who, port, group } = member;
      if (who.kind !== "static") return;
      const key = [portKey(port), formatIp(group), who.vlan].join(" ");
      if (event === "leave") return void this.#members.delete(key);
      this.#members.set(key, member);
      const routed = [...multicast.routerPorts.of(familyOf(group))].map(({ vlan }) => vlan);
      const vlans = [...routed, member.vlan, untaggedVlanOf(port), multicast.settings.vlan];
      for (const vlan of new Set(vlans)) {
        if (vlan !== undefined && vlan !== ANY_VLAN && this.#wants(member, vlan))
          this.#report(recordOf(member, "change"), vlan, false);
      }
    });
  }

  /** Answers a router's query in `vlan`. Returns the number of members that this took a look at. */
  answer(query: Query, vlan: number): number {
    const family = familyOf(query.from);
    const records = new Map<string, GroupRecord>();
    for (const member of this.#members.values()) {
      const { group } = member;
      const isAsked = familyOf(group) === family && (query.group ?? group) === group;
      if (!isAsked || !this.#wants(member, vlan)) continue;
      const record = recordOf(member, "state");
      records.set([group, record.type, ...record.sources].join(), record);
    }
    // Only the newest versions state an interval, and older routers read only older reports.
    for (const record of records.values()) this.#report(record, vlan, query.interval === 0);
    return this.#members.size;
  }

  #wants({ port, vlan: own }: Member, vlan: number): boolean {
    if (vlan === own || vlan === this.context.multicast.settings.vlan) return true;
    return own === ANY_VLAN && carries(port, vlan);
  }

  #report(record: GroupRecord, vlan: number, isOld: boolean): void {
    const { multicast, pipeline } = this.context;
    const family = familyOf(record.group);
    const tags = Buffer.from(tagsFor(vlan), "hex");
    for (const exit of multicast.routerPorts.of(family, vlan)) {
      const envelope = { mac: exit.port.mac, tags };
      const parts = [...inParts(record.sources, SOURCES_PER_REPORT)];
      for (const sources of parts.length === 0 || isOld ? [[]] : parts) {
        const part = { ...record, sources };
        const frame =
          family === 4
            ? buildIgmpReport(envelope, 0, part, isOld)
            : buildMldReport(envelope, LAST_ADDRESS[6], part, isOld);
        pipeline.send(frame, [exit]);
      }
    }
  }
}

/** A static member lists the sources that it wants, or takes them all. */
function recordOf({ group, filter }: Member, tense: "state" | "change"): GroupRecord {
  const [some, all] =
    tense === "state" ? (["isInclude", "isExclude"] as const) : (["allow", "toExclude"] as const);
  return { type: modeOf(filter) === "include" ? some : all, group, sources: listOf(filter) };
}
