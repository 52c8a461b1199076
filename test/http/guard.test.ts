import { expect, onTestFinished, test, vi } from "vitest";
import { parseHttpAddress } from "../../src/http/address.js";
import { createGuard, readToken } from "../../src/http/guard.js";

test.each([
  ["9100", "127.0.0.1", 9100],
  [":9100", "127.0.0.1", 9100],
  ["0.0.0.0:0", "0.0.0.0", 0],
  ["http://localhost:80/", "localhost", 80],
  ["[::1]:8080", "::1", 8080],
])("%s is an address", (text, host, port) => {
  expect(parseHttpAddress(text)).toEqual({ host, port });
});

test.each(["", "localhost", "a:70000", "[x]:1", "ptcp:80:127.0.0.1"])("%j is not", (text) => {
  expect(() => parseHttpAddress(text)).toThrow("write HOST:PORT");
});

test.each([
  [{ host: "127.0.0.1:8080" }, undefined],
  [{ host: "LOCALHOST:9999", origin: "http://localhost:9999" }, undefined],
  [{ host: "[::1]:8080", "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" }, undefined],
  [{}, 403],
  [{ host: "rebound.example:8080" }, 403],
  [{ host: "127.0.0.1.example" }, 403],
  [{ host: "127.0.0.1:8080", origin: "http://127.0.0.1:3000" }, 403],
  [{ host: "127.0.0.1:8080", origin: "null" }, 403],
  [{ host: "127.0.0.1:8080", "sec-fetch-site": "cross-site", "sec-fetch-dest": "script" }, 403],
])("on loopback, %j gets %s", (headers, status) => {
  expect(createGuard(parseHttpAddress("8080"), undefined)(headers)?.status).toBe(status);
});

test("beyond loopback, every request needs the token", () => {
  const address = parseHttpAddress("0.0.0.0:8080");
  expect(() => createGuard(address, undefined)).toThrow("needs a token");
  const guard = createGuard(address, "secret");
  const host = "switch.example:8080";
  expect(guard({ host })?.status).toBe(401);
  expect(guard({ host, authorization: "Bearer secre" })?.status).toBe(401);
  expect(guard({ host, authorization: "Bearer secret" })).toBeUndefined();
  expect(
    guard({ host, authorization: "Bearer secret", origin: "https://other.example" })?.status,
  ).toBe(403);
});

test("a token comes from the environment, unless a file is named", () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("BANYAN_TOKEN", " secret\n");
  expect(readToken(undefined)).toBe("secret");
  expect(() => readToken("/dev/null")).toThrow("/dev/null must hold one word");
});
