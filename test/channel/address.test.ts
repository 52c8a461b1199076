import { expect, test } from "vitest";
import {
  formatAddress,
  isLoopback,
  parseActiveAddress,
  parsePassiveAddress,
} from "../../src/channel/address.js";

test.each([
  ["tcp:10.0.0.1", "tcp:10.0.0.1:6653"],
  ["ssl:controller.example:6633", "ssl:controller.example:6633"],
  ["tcp:[::1]:1", "tcp:[::1]:1"],
  ["unix:/run/a:b", "unix:/run/a:b"],
])("%s dials %s", (text, full) => expect(formatAddress(parseActiveAddress(text))).toBe(full));

test.each([
  ["ptcp:", "tcp:127.0.0.1:6653"],
  ["ptcp:6654", "tcp:127.0.0.1:6654"],
  ["ptcp::0.0.0.0", "tcp:0.0.0.0:6653"],
  ["pssl:0:[::]", "ssl:[::]:0"],
  ["punix:s1.sock", "unix:s1.sock"],
])("%s listens on %s", (text, full) => expect(formatAddress(parsePassiveAddress(text))).toBe(full));

test("a wrong spelling is answered with the right ones", () => {
  for (const text of ["10.0.0.1:6653", "tcp:", "tcp:6653", "tcp:[x]", "ptcp:1", "unix:"]) {
    expect(() => parseActiveAddress(text), text).toThrow("write tcp:HOST[:PORT]");
  }
  for (const text of ["6653", "ptcp:127.0.0.1:6653", "tcp:127.0.0.1"]) {
    expect(() => parsePassiveAddress(text), text).toThrow("write ptcp:PORT[:HOST]");
  }
  expect(() => parsePassiveAddress("ptcp:65536")).toThrow("from 0 to 65535");
  expect(() => parsePassiveAddress(`punix:/${"x".repeat(107)}`)).toThrow("too long");
});

test("loopback is told from everything else", () => {
  const near = ["127.0.0.1", "127.9.9.9", "::1", "::ffff:127.0.0.1", "localhost"];
  const far = ["0.0.0.0", "::", "10.0.0.1", "127.example.org"];
  expect([...near, ...far].filter(isLoopback)).toEqual(near);
});
