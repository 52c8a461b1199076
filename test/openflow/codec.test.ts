import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { flowMod, output, packetOut, setField } from "../../src/openflow/builders.js";
import { decodeMessage, encodeMessage, writeMessage } from "../../src/openflow/codec.js";
import { fieldNames, fields } from "../../src/openflow/fields.js";
import { checkMatch, normalizeMatch } from "../../src/openflow/match.js";
import { splitReply } from "../../src/openflow/multipart-split.js";
import { Writer } from "../../src/openflow/writer.js";
import { messagesToController, messagesToSwitch } from "../support/message-arbitraries.js";
import { matchesOf, u32 } from "../support/openflow-arbitraries.js";

const roundTrip = (message) => decodeMessage(encodeMessage(message, 1));

describe("what is encoded decodes to the same", () => {
  test.each(Object.entries({ ...messagesToSwitch, ...messagesToController }))(
    "%s",
    (_, messages) => {
      const property = fc.property(messages, u32, (message, xid) => {
        const bytes = encodeMessage(message, xid);
        expect(bytes.readUInt32BE(4)).toBe(xid);
        expect(decodeMessage(bytes)).toEqual(message);
      });
      fc.assert(property, { seed: 1, numRuns: 30 });
    },
  );

  test("each of the 40 fields, which the table lists by number", () => {
    expect(fieldNames.map((name) => fields[name].oxm)).toEqual([...Array(40).keys()]);
    for (const name of fieldNames) {
      for (const match of fc.sample(matchesOf([name]), { seed: 1, numRuns: 20 })) {
        expect(roundTrip(flowMod({ match })).match).toEqual(match);
      }
    }
  });

  test("fields go out with their prerequisites first", () => {
    const { match } = roundTrip(flowMod({ match: { tcpDst: 1, ipProto: 6, ethType: 0x800 } }));
    expect(Object.keys(match)).toEqual(["ethType", "ipProto", "tcpDst"]);
  });

  test("a long name is cut between characters, and keeps its terminator", () => {
    const [message] = fc.sample(messagesToController.portStatus, { seed: 1, numRuns: 1 });
    message.port.name = "é".repeat(20);
    expect(roundTrip(message).port.name).toBe("é".repeat(7));
  });
});

describe("the encoder refuses, and leaves the writer as it was", () => {
  test.each([
    [packetOut(new Uint8Array(65_512), []), /65,535/],
    [flowMod({ instructions: { apply: Array(5000).fill(output(1)) } }), /65,535/],
    [flowMod({ priority: 65_536 }), /65536.*16-bit/],
    [flowMod({ tableId: -1 }), /-1.*8-bit/],
    [flowMod({ outPort: 1.5 }), /1.5.*32-bit/],
    [flowMod({ cookie: 1n << 64n }), /64-bit/],
    [flowMod({ command: "upsert" }), /upsert/],
    [flowMod({ match: { vlanVid: 0x2000 } }), /vlanVid takes a 13-bit/],
    [flowMod({ match: { metadata: 1 } }), /metadata takes a 64-bit bigint/],
    [flowMod({ match: { ethType: { value: 1, mask: 1 } } }), /mask on ethType/],
    [flowMod({ match: { ipDst: 1 } }), /"ipDst" is not a match field/],
    [flowMod({ instructions: { apply: [setField("ethDst", NaN)] } }), /ethDst/],
    [{ type: "bundle" }, /bundle/],
  ])("case %#", (message, complaint) => {
    const writer = new Writer();
    writeMessage(writer, { type: "barrierRequest" }, 7);
    expect(() => writeMessage(writer, message, 8)).toThrow(complaint);
    expect(writer.take().toString("hex")).toBe("0414000800000007");
  });

  test("but takes the largest message", () => {
    expect(encodeMessage(packetOut(new Uint8Array(65_511), []), 0)).toHaveLength(65_535);
  });
});

describe("matches", () => {
  test("equal matches normalize to one spelling", () => {
    const normal = normalizeMatch({
      ipv4Dst: { value: 0xef010101, mask: 0xffffffff },
      ethSrc: { value: 0xffff_ffff_ffff, mask: 0x8100_8000_0001 },
      metadata: { value: 0n, mask: 0n },
      ethType: 0x800,
    });
    expect(Object.entries(normal)).toEqual([
      ["ethSrc", { value: 0x8100_8000_0001, mask: 0x8100_8000_0001 }],
      ["ethType", 0x800],
      ["ipv4Dst", 0xef010101],
    ]);
  });

  test.each([
    [{ ipProto: 6, tcpDst: 1 }, "BAD_PREREQ"],
    [{ ethType: 0x800, ipProto: 17, tcpDst: 1 }, "BAD_PREREQ"],
    [{ vlanVid: 0, vlanPcp: 1 }, "BAD_PREREQ"],
    [{ vlanVid: { value: 5, mask: 0xfff }, vlanPcp: 1 }, "BAD_PREREQ"],
    [{ inPhyPort: 1 }, "BAD_PREREQ"],
    [{ ethDst: { value: 2 ** 40, mask: 1 } }, "BAD_WILDCARDS"],
    [{ inPort: { value: 1, mask: 1 } }, "BAD_MASK"],
    [{ ethType: 0x10000 }, "BAD_VALUE"],
    [{ foreign: Buffer.alloc(4) }, "BAD_FIELD"],
  ])("%j is %s", (match, reason) => {
    expect(() => checkMatch(match)).toThrow(`BAD_MATCH.${reason}`);
  });
});

describe("splitReply", () => {
  const table = (tableId) => ({
    tableId: tableId % 256,
    activeCount: tableId,
    lookupCount: 0n,
    matchedCount: 0n,
  });

  test("fills each reply, keeps the order, and marks all but the last", () => {
    const entries = Array.from({ length: 6000 }, (_, index) => table(index));
    const replies = [...splitReply("tableStats", entries)];
    expect(replies.map((reply) => [reply.more, encodeMessage(reply, 0).length])).toEqual([
      [true, 65_512],
      [true, 65_512],
      [false, 16 + 542 * 24],
    ]);
    expect(replies.flatMap(({ body }) => body)).toEqual(entries);
  });

  test("gives one empty reply for no entries", () => {
    expect([...splitReply("flowStats", [])]).toMatchObject([{ more: false, body: [] }]);
  });

  test("reads no further than it must", () => {
    let read = 0;
    const endless = function* () {
      for (;;) yield table(read++);
    };
    const [first] = splitReply("tableStats", endless());
    expect(read).toBe(first.body.length + 1);
  });
});
