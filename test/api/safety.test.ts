import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { MAX_HTTP_CONNECTIONS } from "../../controller/api/limits.js";
import { routes } from "../../controller/api/routes/index.js";
import { scratchFolder } from "../support/scratch.js";
import { HOSTILE, makeHostile, ServedNetwork } from "../support/served-network.js";
import { waitFor } from "../support/wait.js";

const tokenFile = scratchFolder().write("token", "sesame\r\n");
const everyRoute = routes.map(({ method, path }) => `${method} ${path.replace(/\{\w+\}/g, "1")}`);

test("another site's page can neither read nor change anything", async () => {
  const api = await ServedNetwork.start("linear:2");
  const { host, origin } = new URL(api.url);
  for (const headers of [
    { origin: "https://other.example" },
    { origin: "http://127.0.0.1:1" },
    { origin: "null" },
    { host: "other.example", origin: "http://other.example" },
    { host: `${host}.other.example` },
    { "sec-fetch-site": "cross-site", "sec-fetch-dest": "script" },
  ]) {
    for (const line of [...everyRoute, "/", "OPTIONS blocks"]) {
      const answer = await api.ask(line, { headers });
      expect(answer.status, line).toBe(403);
      expect(answer.headers).not.toHaveProperty("access-control-allow-origin");
    }
  }
  const body = { host: "10.0.0.1" };
  const asForm = { "content-type": "text/plain" };
  expect((await api.ask("POST blocks", { body, headers: asForm })).status).toBe(415);
  expect(await api.json("blocks")).toEqual([]);
  expect((await api.ask("POST blocks", { body, headers: { origin } })).status).toBe(200);
});

test("with a token, nothing but the page's own files comes without it", async () => {
  const api = await ServedNetwork.start("linear:2", { tokenFile });
  for (const line of [...everyRoute, "/nothing", "/%61pi/v1/switches", "switches?/main.js"]) {
    const answer = await api.ask(line, { headers: { authorization: "Bearer sesam" } });
    expect([answer.status, answer.headers["www-authenticate"]], line).toEqual([401, "Bearer"]);
  }
  expect((await api.ask("/")).status).toBe(200);
  const headers = { authorization: "Bearer sesame" };
  expect((await api.ask("switches", { headers })).json).toHaveLength(2);
});

test("the page may run only its own scripts, and no other file is served", async () => {
  const api = await ServedNetwork.start("single:1");
  const { headers } = await api.ask("/");
  expect(headers["content-security-policy"]).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
  expect(headers["content-security-policy"]).not.toMatch(/unsafe|http|\*/);
  expect((await api.ask("switches")).headers["x-content-type-options"]).toBe("nosniff");
  for (const path of ["/..%2fstart.js", "/lib/..%2f..%2fpackage.json", "/main.d.ts"]) {
    expect((await api.ask(path)).status).toBe(404);
  }
});

test("a switch's own words stay text in the API, the log and the metrics", async () => {
  const api = await ServedNetwork.start("single:1");
  makeHostile(api.net);
  expect((await api.json("switches/s1")).manufacturer).toBe(HOSTILE);
  // The logger escapes a line's details, so foreign text must never be part of its message.
  expect(api.net.logs.filter(({ message }) => /[<\p{Cc}]/u.test(message))).toEqual([]);
  const lines = (await api.ask("/metrics")).text.split("\n").filter((line) => /^[^#]/.test(line));
  const label = String.raw`\w+="(?:[^"\\\p{Cc}]|\\[\\"n])*"`;
  const sample = new RegExp(String.raw`^banyan_\w+(\{${label}(,${label})*\})? [\d.e+-]+$`, "u");
  expect(lines.filter((line) => !sample.test(line))).toEqual([]);
  expect(lines.join("\n")).toContain(String.raw`name="<b>\"}\\\\n\\u001b x 1"`);
});

test("connections past the limit are turned away, and counted", async () => {
  const api = await ServedNetwork.start("single:1");
  const { hostname, port } = new URL(api.url);
  const sockets = Array.from({ length: MAX_HTTP_CONNECTIONS + 1 }, () => connect(port, hostname));
  await Promise.race(sockets.map((socket) => once(socket.resume(), "close")));
  for (const socket of sockets) socket.destroy();
  const { text } = await waitFor("room for a scrape", () => api.ask("/metrics"));
  expect(text).toMatch(/refusals_total\{reason="tooManyHttpConnections"\} [1-9]/);
});
