/** Banyan's own format, where `switches` holds each switch's port towards each neighbour. */
import { validate } from "../files/document.js";
import type { Source } from "../files/source.js";
import type { Draft, DraftLink } from "./draft.js";
import { checkSwitchName, readLinks } from "./table-links.js";
import { dropRemarks, tableFormSchema } from "./table-schema.js";
import { vlansOf } from "./values.js";

export function readTableForm(source: Source): Draft {
  dropRemarks(source);
  const file = validate(source, tableFormSchema, { unknownKeys: "warn" });
  const dpids = new Map(Object.entries(file.dpids));
  for (const name of dpids.keys()) {
    if (Object.hasOwn(file.switches, name)) continue;
    source.warn(["dpids", name], `ignoring the dpid of "${name}", which is not a switch`);
  }
  const links = readLinks(source, file);
  const hosts = Object.entries(file.hosts);
  const hostLinks = hosts.map(([name, host]): DraftLink => {
    checkSwitchName(source, file, host.switch, ["hosts", name, "switch"]);
    const at = source.place(["hosts", name, "port"]);
    return {
      ends: [
        { node: name, at },
        { node: host.switch, port: host.port, at },
      ],
      properties: {},
    };
  });
  return {
    description: file.description,
    switches: Object.keys(file.switches).map((name) => ({
      name,
      dpid: dpids.get(name),
      at: (key) => source.place([key ? "dpids" : "switches", name]),
    })),
    hosts: hosts.map(([name, { ip, mac, ...rest }]) => ({
      name,
      ip,
      mac,
      vlans: vlansOf(rest, (key) => source.place(["hosts", name, key])),
      at: (key) => source.place(key ? ["hosts", name, key] : ["hosts", name]),
    })),
    links: [...links, ...hostLinks],
    at: (section) => source.place([section]),
  };
}
