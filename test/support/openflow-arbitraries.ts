/** Random valid OpenFlow structures, in the shape that the decoder gives them. */
import fc from "fast-check";
import { MeterFlag, PortNumber, VLAN_PRESENT, WHOLE_PACKET } from "../../src/openflow/constants.js";
import { fieldNames, fields, type Match } from "../../src/openflow/fields.js";
import { applyMask, meetsPrerequisite, normalizeMatch } from "../../src/openflow/match.js";
import type { Action, Flow, Group, Instructions, Meter } from "../../src/openflow/structures.js";

export const unsigned = (bits: number) => fc.integer({ min: 0, max: 2 ** bits - 1 });
export const [u8, u16, u32] = [8, 16, 32].map(unsigned);
export const u64 = fc.bigInt(0n, 2n ** 64n - 1n);
export const oneOf = fc.constantFrom;
export const few = (entry, maxLength = 3) => fc.array(entry, { maxLength });
export const record = (model, requiredKeys?) =>
  fc.record(model, { noNullPrototype: true, ...(requiredKeys && { requiredKeys }) });

/** Leaves out the numbers that ovs-ofctl's syntax reads as OpenFlow 1.0's reserved ports. */
export const ports = fc.oneof(
  fc.integer({ min: 1, max: 0xfe00 }),
  oneOf(PortNumber.local, PortNumber.controller),
);

export function fieldValues(name: string) {
  const { bits } = fields[name];
  if (name === "inPort" || name === "inPhyPort") return ports;
  return bits > 48 ? fc.bigInt(0n, 2n ** BigInt(bits) - 1n) : unsigned(bits);
}

function entries(name: string) {
  const exact = fieldValues(name);
  if (!fields[name].maskable) return exact;
  const masked = fc
    .tuple(exact, exact)
    .map(([value, mask]) => ({ value: applyMask(value, mask), mask }));
  return fc.oneof(exact, masked);
}

/** Adds a field with all that it needs, unless that contradicts what the match holds. */
function withField(match: Match, name: string, entry): Match | undefined {
  if (match[name] !== undefined) return undefined;
  const { needs } = fields[name];
  if (!needs || meetsPrerequisite(match, needs)) return { ...match, [name]: entry };
  // ICMPv6 belongs over IPv6, though the specification does not insist.
  const value = name === "ipProto" && entry === 58 ? 0x86dd : needs.values[0] || 1;
  const base = withField(match, needs.field, value);
  return base && { ...base, [name]: entry };
}

/** Normalized matches over the named fields, with their prerequisites. */
export function matchesOf(names: readonly string[]): fc.Arbitrary<Match> {
  const field = fc.oneof(...names.map((name) => fc.tuple(fc.constant(name), entries(name))));
  return few(field, 6).map((chosen) =>
    normalizeMatch(
      chosen.reduce((match, [name, entry]) => withField(match, name, entry) ?? match, {}),
    ),
  );
}

export const matches = matchesOf(fieldNames);

const setFields = fc.oneof(
  ...fieldNames
    .filter((name) => fields[name].writable)
    .map((field) =>
      fieldValues(field).map((value) => ({
        type: "setField",
        field,
        value: field === "vlanVid" ? value | VLAN_PRESENT : value,
      })),
    ),
);

export const actions: fc.Arbitrary<Action> = fc.oneof(
  record({ type: oneOf("output"), port: ports }),
  record({
    type: oneOf("output"),
    port: oneOf(PortNumber.controller),
    maxLength: fc.nat(WHOLE_PACKET - 1),
  }),
  record({ type: oneOf("group"), groupId: u32 }),
  record({ type: oneOf("setQueue"), queueId: u32 }),
  { weight: 4, arbitrary: setFields },
  record({ type: oneOf("pushVlan", "pushMpls", "pushPbb", "popMpls"), ethType: u16 }),
  record({ type: oneOf("setMplsTtl", "setNwTtl"), ttl: u8 }),
  record({ type: oneOf("popVlan", "popPbb", "copyTtlOut", "copyTtlIn", "decMplsTtl", "decNwTtl") }),
);

const someActions = fc.array(actions, { minLength: 1, maxLength: 4 });

export const instructions: fc.Arbitrary<Instructions> = record(
  {
    meter: u32,
    apply: someActions,
    clear: oneOf(true),
    write: someActions,
    metadata: fc.tuple(u64, u64).map(([value, mask]) => ({ value: value & mask, mask })),
    goto: u8,
  },
  [],
);

export const flowModel = {
  tableId: u8,
  priority: u16,
  match: matches,
  instructions,
  cookie: u64,
  idleTimeout: u16,
  hardTimeout: u16,
  flags: unsigned(5),
};
export const flows: fc.Arbitrary<Flow> = record(flowModel);

export const groupModel = {
  groupId: u32,
  groupType: oneOf("all", "select", "indirect", "fastFailover"),
  buckets: few(
    record({
      weight: u16,
      watchPort: fc.oneof(ports, oneOf(PortNumber.any)),
      watchGroup: u32,
      actions: few(actions),
    }),
  ),
};
export const groups: fc.Arbitrary<Group> = record(groupModel);

export const meterModel = {
  meterId: u32,
  flags: unsigned(4),
  bands: few(
    fc.oneof(
      record({ type: oneOf("drop"), rate: u32, burstSize: u32 }),
      record({ type: oneOf("dscpRemark"), rate: u32, burstSize: u32, precedenceLevel: u8 }),
    ),
  ),
};
export const meters: fc.Arbitrary<Meter> = record(meterModel).map((meter) =>
  meter.bands.some(({ burstSize }) => burstSize > 0)
    ? { ...meter, flags: meter.flags | MeterFlag.burst }
    : meter,
);
