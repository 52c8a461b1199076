import { describe, expect, test } from "vitest";
import { decodeMessage, encodeMessage } from "../../src/openflow/codec.js";
import { formatFlow } from "../../src/openflow/text/index.js";

const zeros = (count: number) => "00".repeat(count);
const hex16 = (value: number) => value.toString(16).padStart(4, "0");
const size = (hex: string) => hex.replaceAll(" ", "").length / 2;

function message(type: string, body = "", version = "04") {
  return Buffer.from(
    `${version}${type}${hex16(8 + size(body))}00000000${body}`.replaceAll(" ", ""),
    "hex",
  );
}

const match = (oxms = "") => `0001${hex16(4 + size(oxms))}${oxms}${zeros((4 - size(oxms)) & 7)}`;
const flowMod = (rest: string) => message("0e", zeros(40) + rest);
const matching = (oxms: string) => flowMod(match(oxms));
const instructing = (instructions: string) => flowMod(match() + instructions);
const apply = (actions: string) => `0004${hex16(8 + size(actions))}00000000${actions}`;
const applying = (actions: string) => instructing(apply(actions));

const IPV4 = "80000a02 0800";
const REG0 = "00010004 00000007";
const SET_REG0 = `00190010 ${REG0} 00000000`;
const RESUBMIT = "ffff0010 00002320 000e fff8 01 000000";

describe("malformed bytes earn their own error", () => {
  test.each([
    ["half a header", Buffer.from("0400", "hex"), "BAD_REQUEST.BAD_LEN"],
    ["a header that lies", Buffer.from("0402000900000000", "hex"), "BAD_REQUEST.BAD_LEN"],
    ["OpenFlow 1.0", message("05", "", "01"), "BAD_REQUEST.BAD_VERSION"],
    ["an unknown type", message("1e"), "BAD_REQUEST.BAD_TYPE"],
    ["a barrier with a body", message("14", "00"), "BAD_REQUEST.BAD_LEN"],
    ["a short flow-mod", message("0e", zeros(39)), "BAD_REQUEST.BAD_LEN"],
    ["an unknown multipart", message("12", "0063" + zeros(6)), "BAD_REQUEST.BAD_MULTIPART"],
    ["a port query with no port", message("12", "0004" + zeros(6)), "BAD_REQUEST.BAD_LEN"],
    [
      "actions beyond a packet-out",
      message("0d", zeros(8) + "0010" + zeros(14)),
      "BAD_REQUEST.BAD_LEN",
    ],
    [
      "an unknown flow command",
      message("0e", zeros(17) + "05" + zeros(22) + match()),
      "FLOW_MOD_FAILED.BAD_COMMAND",
    ],
    ["a match of OpenFlow 1.1", flowMod("0000 0004 00000000"), "BAD_MATCH.BAD_TYPE"],
    ["a match shorter than its header", flowMod("0001 0003 00000000"), "BAD_MATCH.BAD_LEN"],
    ["a match beyond the message", flowMod("0001 0040 00000000"), "BAD_MATCH.BAD_LEN"],
    ["a match without its padding", flowMod("0001 0004"), "BAD_MATCH.BAD_LEN"],
    ["half a field", matching("80000a02 08"), "BAD_MATCH.BAD_LEN"],
    ["a field of the wrong width", matching("80000a01 08"), "BAD_MATCH.BAD_LEN"],
    ["a field twice", matching(IPV4 + IPV4), "BAD_MATCH.DUP_FIELD"],
    ["a mask on eth_type", matching("80000b04 0800 ff00"), "BAD_MATCH.BAD_MASK"],
    [
      "bits outside a mask",
      matching(IPV4 + "80001708 0a000001 ff000000"),
      "BAD_MATCH.BAD_WILDCARDS",
    ],
    ["an address without its protocol", matching("80001604 0a000001"), "BAD_MATCH.BAD_PREREQ"],
    ["a DSCP of 7 bits", matching(IPV4 + "80001001 40"), "BAD_MATCH.BAD_VALUE"],
    ["field 40", matching("80005001 00"), "BAD_MATCH.BAD_FIELD"],
    ["a register", matching(REG0), "BAD_MATCH.BAD_FIELD"],
    [
      "a register in a query",
      message("12", "0001" + zeros(38) + match(REG0)),
      "BAD_MATCH.BAD_FIELD",
    ],
    ["an instruction of no length", instructing("0001 0000 00000000"), "BAD_INSTRUCTION.BAD_LEN"],
    ["a long goto", instructing("0001 0010" + zeros(12)), "BAD_INSTRUCTION.BAD_LEN"],
    ["an unknown instruction", instructing("0007 0008 00000000"), "BAD_INSTRUCTION.UNKNOWN_INST"],
    [
      "a vendor's instruction",
      instructing("ffff 0008 00002320"),
      "BAD_INSTRUCTION.BAD_EXPERIMENTER",
    ],
    ["an instruction twice", instructing(apply("") + apply("")), "BAD_INSTRUCTION.UNSUP_INST"],
    ["an action of no length", applying("0000 0000 00000000"), "BAD_ACTION.BAD_LEN"],
    ["a short output", applying("0000 0008 00000001"), "BAD_ACTION.BAD_LEN"],
    ["an action of OpenFlow 1.0", applying("0001 0008 00000000"), "BAD_ACTION.BAD_TYPE"],
    ["setting in_port", applying("00190010 80000004 00000001 00000000"), "BAD_ACTION.BAD_SET_TYPE"],
    ["setting a register", applying(SET_REG0), "BAD_ACTION.BAD_SET_TYPE"],
    ["setting half a field", applying("00190010 80000a01" + zeros(8)), "BAD_ACTION.BAD_SET_LEN"],
    [
      "setting under a mask",
      applying("00190010 80000d04" + zeros(8)),
      "BAD_ACTION.BAD_SET_ARGUMENT",
    ],
    [
      "setting priority 8",
      applying("00190010 80000e01 08" + zeros(7)),
      "BAD_ACTION.BAD_SET_ARGUMENT",
    ],
    ["an unknown group command", message("0f", "0003" + zeros(6)), "GROUP_MOD_FAILED.BAD_COMMAND"],
    ["an unknown group type", message("0f", "0000 04" + zeros(5)), "GROUP_MOD_FAILED.BAD_TYPE"],
    ["a short bucket", message("0f", zeros(8) + "0008" + zeros(6)), "GROUP_MOD_FAILED.BAD_BUCKET"],
    ["an unknown meter command", message("1d", "0003" + zeros(6)), "METER_MOD_FAILED.BAD_COMMAND"],
    [
      "an unknown band",
      message("1d", zeros(8) + "0003 0010" + zeros(12)),
      "METER_MOD_FAILED.BAD_BAND",
    ],
    ["an unknown role", message("18", "00000004" + zeros(12)), "ROLE_REQUEST_FAILED.BAD_ROLE"],
    [
      "a short table",
      message("12", "000c" + zeros(6) + "0008" + zeros(6)),
      "TABLE_FEATURES_FAILED.BAD_LEN",
    ],
  ])("%s", (_, bytes, reason) => {
    expect(() => decodeMessage(bytes)).toThrow(
      expect.objectContaining({ name: "OpenFlowError", reason }),
    );
  });
});

describe("what other peers add is tolerated", () => {
  function flowDump(rest: string) {
    return message("13", "0001" + zeros(6) + hex16(48 + size(rest)) + zeros(46) + rest);
  }

  test("a hello of any version, with unknown or broken elements", () => {
    const elements = "0009 0005 aa000000 0001 0008 00000052 0001 0099";
    expect(decodeMessage(message("00", elements, "06"))).toEqual({
      type: "hello",
      versions: [1, 4, 6],
    });
  });

  test("a mask that fills a narrow field's bytes", () => {
    expect(decodeMessage(matching("80000d04 1005 ffff")).match).toEqual({
      vlanVid: { value: 0x1005, mask: 0x1fff },
    });
  });

  test("a packet-in with a register, and a port without its protocol", () => {
    const bytes = message(
      "0a",
      zeros(16) + match(`80000004 00000003 ${REG0} 80001c02 0050`) + "0000 abcd",
    );
    expect(decodeMessage(bytes)).toMatchObject({
      match: { inPort: 3, tcpDst: 80 },
      data: Buffer.of(0xab, 0xcd),
    });
  });

  test("a dumped flow keeps its extensions, apart from the message's memory", () => {
    const bytes = flowDump(match(IPV4 + REG0) + apply(SET_REG0 + RESUBMIT) + "ffff0008 00002320");
    const original = Buffer.from(bytes);
    const reply = decodeMessage(bytes);
    bytes.fill(0);
    expect(encodeMessage(reply, 0)).toEqual(original);
    expect(formatFlow(reply.body[0])).toMatch(
      /ip,foreign=0001000400000007 actions=foreign\(.*\),nicira\(resubmit,.*\),foreign/,
    );
  });

  test("unknown table properties are passed over", () => {
    const properties = "fffe 000d 00002320 00000000 01 000000 0002 0006 0102 0000";
    const bytes = message(
      "13",
      "000c" + zeros(6) + hex16(64 + size(properties)) + zeros(62) + properties,
    );
    expect(decodeMessage(bytes).body).toMatchObject([{ nextTables: [1, 2] }]);
  });
});
