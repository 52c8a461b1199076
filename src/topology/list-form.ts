/** Banyan's own format, where `links` lists pairs of names and all else may be left out. */
import { z } from "zod";
import { UserError } from "../errors/user-error.js";
import { validate } from "../files/document.js";
import * as scalars from "../files/scalars.js";
import type { Path, Source } from "../files/source.js";
import type { Draft, DraftEnd, DraftHost, DraftLink, DraftNode, DraftSwitch } from "./draft.js";
import * as values from "./values.js";

const HOST_NAME = /^h\d+$/i;

type End = Omit<DraftEnd, "at">;

function parseEnd(spelling: string): End {
  const [node, portText] = spelling.split(/:(.*)/s) as [string, string?];
  const port = portText === undefined ? undefined : values.port.safeParse(portText);
  if (values.name.safeParse(node).success && port?.success !== false) {
    return { node, port: port?.data };
  }
  const rule = 'a name of up to 32 of a-z, 0-9, "_", "-", ".", and perhaps a port, as in s1:2';
  throw new UserError(`must be ${rule}, not "${spelling}"`);
}

/** "s1 s2", "s1 - s2", "s1, s2", or "s1-s2" where the names have no hyphen. */
const pairText = scalars.parsed("a pair such as [s1, s2]", (spelling) => {
  const words = spelling.split(/\s*(?:,|--|<?->)\s*|\s+(?:-\s+)?/);
  const ends = words.length === 1 ? spelling.split("-") : words;
  if (ends.length !== 2) throw new UserError(`must be a pair such as [s1, s2], not "${spelling}"`);
  return { from: parseEnd(ends[0]), to: parseEnd(ends[1]) };
});

const end = scalars.parsed("a switch or a host", parseEnd);
const name = scalars.text.pipe(values.name);

const link = z.union([
  z.strictObject({ from: end, to: end, ...values.linkKeys }),
  z
    .tuple([end, end, z.strictObject(values.linkKeys).optional()], {
      error: "must be two names and perhaps a map, as in [s1, s2, { bw: 10 }]",
    })
    .transform(([from, to, properties]) => ({ from, to, ...properties })),
  pairText,
]);

const switchKeys = { dpid: scalars.dpid.optional(), ...values.drawingKeys };
const hostKeys = {
  switch: scalars.text.optional(),
  port: values.port.optional(),
  ip: values.address.optional(),
  mac: scalars.mac.optional(),
  ...values.vlanKeys,
  ...values.drawingKeys,
};

type Listed<Values> = Partial<Values> & { name: string; key: PropertyKey };

/** A list of names, a list of maps that have a name, or a map by name. */
function nodes<Values extends object>(
  unnamed: z.ZodType<Values | null>,
  named: z.ZodType<Values & { name: string }>,
): z.ZodType<Listed<Values>[]> {
  const item = z.union([named, name.transform((only) => ({ name: only }))]);
  return z.union([
    z.array(item).transform((list) => list.map((each, key) => ({ ...each, key }))),
    z
      .record(values.name, unnamed)
      .transform((map) => Object.entries(map).map(([key, each]) => ({ ...each, name: key, key }))),
  ]) as z.ZodType<Listed<Values>[]>;
}

const onSwitch = name.transform((only) => ({ switch: only }));

const schema = z.strictObject({
  version: values.version.optional(),
  description: scalars.text.optional(),
  switches: nodes(
    z.strictObject(switchKeys).nullable(),
    z.strictObject({ name, ...switchKeys }),
  ).optional(),
  dpids: z.record(z.string(), scalars.dpid).default({}),
  hosts: nodes<values.ValuesOf<typeof hostKeys>>(
    z.union([z.strictObject(hostKeys), onSwitch]).nullable(),
    z.strictObject({ name, ...hostKeys }),
  ).optional(),
  links: z.array(link).default([]),
});

export function readListForm(source: Source): Draft {
  const file = validate(source, schema, { unknownKeys: "warn" });
  const placeOf =
    (path: Path): DraftNode["at"] =>
    (key) =>
      source.place(key ? [...path, key] : path);
  const switches = (file.switches ?? []).map(({ name, key, dpid, ...rest }): DraftSwitch => {
    return { name, dpid, drawing: values.drawingOf(rest), at: placeOf(["switches", key]) };
  });
  const hosts = (file.hosts ?? []).map(({ name, key, ip, mac, ...rest }): DraftHost => {
    const vlans = values.vlansOf(rest, (setting) => source.place(["hosts", key, setting]));
    return { name, ip, mac, vlans, drawing: values.drawingOf(rest), at: placeOf(["hosts", key]) };
  });
  const links = [
    ...(file.hosts ?? []).flatMap((host) => linkOfHost(source, host)),
    ...file.links.map(({ from, to, ...rest }, index): DraftLink => {
      const at = source.place(["links", index]);
      return {
        ends: [
          { ...from, at },
          { ...to, at },
        ],
        properties: values.propertiesOf(rest),
      };
    }),
  ];

  // A file that lists its switches has listed them all, so that a misspelt one is caught.
  const known = new Set([...switches, ...hosts].map((node) => node.name));
  for (const { node, at } of links.flatMap(({ ends }) => ends)) {
    if (known.has(node)) continue;
    known.add(node);
    if (HOST_NAME.test(node)) hosts.push({ name: node, at: () => at });
    else if (!file.switches) switches.push({ name: node, at: () => at });
  }
  applyDpids(source, file.dpids, switches);
  return {
    description: file.description,
    switches,
    hosts: file.hosts || hosts.length > 0 ? hosts : undefined,
    links,
    at: (section) => source.place([section]),
  };
}

function linkOfHost(source: Source, host: Listed<values.ValuesOf<typeof hostKeys>>): DraftLink[] {
  const at = source.place(["hosts", host.key]);
  const { name, switch: node, port } = host;
  if (node !== undefined)
    return [
      {
        ends: [
          { node: name, at },
          { node, port, at },
        ],
        properties: {},
      },
    ];
  if (port === undefined) return [];
  throw at.error(`${name} has a port but no switch: add one, or write s1:${port} in its link`);
}

function applyDpids(source: Source, dpids: Record<string, bigint>, switches: DraftSwitch[]): void {
  const byName = new Map(switches.map((node) => [node.name, node]));
  for (const [name, dpid] of Object.entries(dpids)) {
    const [node, at] = [byName.get(name), source.place(["dpids", name])];
    if (node?.dpid !== undefined) throw at.error(`${name} has a dpid under "switches": keep one`);
    if (node) node.dpid = dpid;
    else at.warn(`ignoring the dpid of "${name}", which is not a switch`);
  }
}
