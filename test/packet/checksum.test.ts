import fc from "fast-check";
import { expect, test } from "vitest";
import {
  adjustChecksum,
  crc32c,
  fold,
  internetChecksum,
  pseudoHeaderSum,
  sumBytes,
  writeIpv4Checksum,
  writeSctpChecksum,
} from "../../src/packet/checksum.js";

const hex = (text: string) => Buffer.from(text.replaceAll(" ", ""), "hex");

test("sums the example of RFC 1071", () => {
  expect(sumBytes(hex("0001 f203 f4f5 f6f7"), 0, 8)).toBe(0xddf2);
});

test("a sum is the bytes' value modulo 65535, at any offset and length", () => {
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 4, maxLength: 99 }), fc.nat(3), (bytes, at) => {
      const digits = Buffer.from(bytes.subarray(at)).toString("hex");
      const value = BigInt(`0x${digits}${digits.length % 4 ? "00" : ""}`);
      expect(sumBytes(bytes, at, bytes.length - at) % 0xffff).toBe(Number(value % 0xffffn));
    }),
    { seed: 1 },
  );
});

test("keeps the carries of sums past 32 bits", () => {
  expect(fold(2 ** 32 + 2)).toBe(3);
  expect(sumBytes(new Uint8Array(200_000).fill(255), 0, 200_000)).toBe(0xffff);
});

test("an adjusted checksum equals one made afresh", () => {
  const bytesAndWord = [fc.uint8Array({ minLength: 8, maxLength: 8 }), fc.nat(0xffff)] as const;
  fc.assert(
    fc.property(...bytesAndWord, (random, word) => {
      const bytes = Buffer.concat([hex("4500"), random]);
      const adjusted = adjustChecksum(internetChecksum(bytes, 0, 10), bytes.readUInt16BE(4), word);
      bytes.writeUInt16BE(word, 4);
      expect(adjusted).toBe(internetChecksum(bytes, 0, 10));
    }),
    { seed: 1 },
  );
});

test("adjusts to zero in the corner of RFC 1624", () => {
  expect(adjustChecksum(0xdd2f, 0x5555, 0x3285)).toBe(0);
});

test("an IPv4 checksum covers the options and replaces the old one", () => {
  const header = hex("46000018 00000000 4011dead 0a000001 0a000002 94040000");
  writeIpv4Checksum(header, 0);
  expect(sumBytes(header, 0, 24)).toBe(0xffff);
});

test("a pseudo-header holds the addresses, the protocol and the length", () => {
  const ipv4 = hex("45000000 00000000 ffffffff 00010002 00030004");
  const ipv6 = hex(`60000000 ffffffff ${"0001".repeat(16)}`);
  expect(pseudoHeaderSum(ipv4, 0, 17, 100)).toBe(10 + 17 + 100);
  expect(pseudoHeaderSum(ipv6, 0, 6, 100)).toBe(16 + 6 + 100);
});

test("CRC32c has its check value, and SCTP stores it low byte first", () => {
  expect(crc32c(Buffer.from("x123456789"), 1, 9)).toBe(0xe3069283);
  const packet = Buffer.alloc(32).fill(7, 8, 12);
  writeSctpChecksum(packet, 0, 32);
  expect(packet.toString("hex", 8, 12)).toBe("aa36918a");
});
