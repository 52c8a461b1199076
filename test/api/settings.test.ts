import { expect, test } from "vitest";
import { BROADCAST_MAC, formatMac } from "../../src/packet/addresses.js";
import { ServedNetwork } from "../support/served-network.js";
import { plainFrame, Simulator } from "../support/simulator.js";

const GROUP = "239.1.1.1";

/** The snapshot is whatever was stored by the time of the last answer. */
function restart({ net }: ServedNetwork) {
  net.killController();
  net.startController();
  net.run(15_000);
}

test("a block holds across a restart, until it is lifted", async () => {
  const api = await ServedNetwork.start("ring:4");
  const mac = formatMac(api.net.host("h1").mac);
  expect(await api.json("POST blocks", { host: mac.toUpperCase() })).toEqual({ stored: true });
  restart(api);
  expect(api.net.unicast("h1", "h2")).toEqual([]);
  expect(await api.json("blocks")).toMatchObject([{ mac, switch: "s1", port: 1 }]);
  await api.json(`DELETE blocks/${mac}`);
  restart(api);
  expect(api.net.unicast("h1", "h2")).toEqual(["h2"]);
});

test("a host not yet heard can be blocked on a port, for a time", async () => {
  const api = await ServedNetwork.start("linear:2");
  const frame = plainFrame(0x02_00_00_00_00_99, BROADCAST_MAC);
  await api.json("POST blocks", { host: "02:00:00:00:00:99", switch: 1, port: 1, duration: 30 });
  api.net.run(50);
  expect(api.net.deliver("h1", frame)).toEqual([]);
  api.net.run(31_000);
  expect(api.net.deliver("h1", frame)).toEqual(["h2"]);
  expect(await api.json("blocks")).toEqual([]);
});

test("a shut port reopens on request, and stays open after a restart", async () => {
  const api = await ServedNetwork.start(
    await Simulator.start("linear:2", { settings: { maxMacs: 1, onViolation: "shutdown" } }),
  );
  api.net.deliver("h1", plainFrame(0x02_00_00_00_00_99, BROADCAST_MAC));
  expect((await api.json("ports"))[0]).toMatchObject({ role: "shut", up: false });
  expect((await api.ask("/metrics")).text).toMatch(/refusals_total\{reason="tooManyMacs"\} 1/);
  await api.json("POST switches/s1/ports/1/reopen");
  restart(api);
  expect(api.net.broadcast("h1")).toEqual(["h2"]);
});

test("a link's cost moves traffic, across a restart, until it is reset", async () => {
  const api = await ServedNetwork.start("ring:3");
  const [{ a, b }] = await api.json("links");
  const path = () => (api.net.unicast("h1", "h2"), api.net.cablesUsed());
  await api.json(`PUT links/${b.switch}/${b.port}/cost`, { cost: 5 });
  restart(api);
  expect(path()).toEqual(["s1-s3", "s2-s3"]);
  await api.json(`DELETE links/${a.dpid}/${a.port}/cost`);
  api.net.run(100);
  expect(path()).toEqual(["s1-s2"]);
});

test("a static member gets its sources, across a restart, until it is removed", async () => {
  const api = await ServedNetwork.start("ring:4");
  const member = `groups/${GROUP}/members/s3/1`;
  await api.json(`PUT ${member}`, { sources: ["10.0.0.1"] });
  restart(api);
  expect([api.net.cast("h1", GROUP), api.net.cast("h2", GROUP)]).toEqual([["h3"], []]);
  await api.json(`PUT ${member}`);
  api.net.run(100);
  expect(api.net.cast("h2", GROUP)).toEqual(["h3"]);
  await api.net.switch("s3").halt();
  api.net.run(5_000);
  await api.json(`DELETE ${member}`);
  expect((await api.json("groups"))[0].members).toEqual([]);
});

test("with nowhere to store a setting, the answer says so", async () => {
  const api = await ServedNetwork.start("linear:2", { durable: undefined });
  expect(await api.json("PUT links/s1/2/cost", '\ufeff{"cost": "2"}\r\n')).toEqual({
    stored: false,
    warning: expect.stringMatching(/lost at a restart.*--state-dir/),
  });
});

test("with a full disk, the answer and the health check say so until a save works", async () => {
  const api = await ServedNetwork.start(await Simulator.start("linear:2", { expectErrors: true }));
  const { store } = api.net.runtime.state;
  const { save } = store;
  store.save = () => Promise.reject(new Error("no space left on device"));
  const { status, json } = await api.ask("PUT links/s1/2/cost", { body: { cost: 2 } });
  expect([status, json.error]).toEqual([507, expect.stringMatching(/in force.*no space left/)]);
  expect(await api.ask("/healthz")).toMatchObject({
    status: 503,
    json: { status: "degraded", conditions: { snapshot: expect.stringMatching(/no space/) } },
  });
  store.save = save;
  api.net.run(6_000);
  expect((await api.ask("/healthz")).status).toBe(200);
});

test("bad input gets one clear line, and changes nothing", async () => {
  const api = await ServedNetwork.start("linear:2");
  const [cost, member] = ["PUT links/s1/2/cost", `PUT groups/${GROUP}/members/s1`];
  await api.net.runtime.state.flush();
  const before = api.net.snapshot;
  for (const [line, body, status, message] of [
    [cost, { cots: 2 }, 400, 'unknown key "cots": did you mean "cost"?'],
    [cost, undefined, 400, "cost is missing: give a number"],
    [cost, { cost: 0 }, 400, 'cost must be a number from 0.001 to 1000000, not "0"'],
    [cost, { cost: [1] }, 400, "cost must be a number"],
    [cost, [], 400, "the body must be a JSON object"],
    [cost, "{cost", 400, "the body is not JSON"],
    [cost, '{"__proto__":{"cost":2}}', 400, "cost"],
    [cost, " ".repeat(20_000), 413, "too large"],
    ["PUT links/s1/1/cost", { cost: 2 }, 400, "s1:1 has no link"],
    ["PUT links/s1/7/cost", { cost: 2 }, 404, "s1 has no port 7"],
    ["PUT links/s1/x/cost", { cost: 2 }, 400, "port must be a whole number"],
    ["POST blocks", { host: "h9" }, 404, 'no host "h9"'],
    ["POST blocks", { host: "10.0.0.1", port: 1 }, 400, "both switch and port"],
    ["POST blocks", { host: "10.0.0.1", switch: "s1", port: 2 }, 400, "faces a switch"],
    ["POST blocks", { host: "10.0.0.1", duration: 0 }, 400, "above zero"],
    ["POST blocks", { host: "10.0.0.1", duration: "soon" }, 400, "duration must be a time"],
    ["DELETE blocks/10.0.0.1", undefined, 404, "is not blocked"],
    ["PUT groups/10.0.0.1/members/s1/1", undefined, 400, "multicast"],
    [`${member}/2`, undefined, 400, "leads to another switch"],
    [`${member}/1`, { sources: ["fd00::1"] }, 400, "cannot be a source"],
    [`${member}/1`, { sources: "10.0.0.1" }, 400, "sources must be a list"],
    [`DELETE groups/${GROUP}/members/s1/1`, undefined, 404, "not a static member"],
    ["switches/s11/flows", undefined, 404, 'no switch "s11": did you mean "s1"?'],
    ["switches/s1/flows?limit=0", undefined, 400, "limit must be"],
    ["switches/s1/flows?limit=1&limit=2", undefined, 400, "limit must be"],
    ["switches/s1/flows?match=nonsense", undefined, 400, "nonsense"],
    ["switches/%zz", undefined, 400, "%25"],
    [`switches/${"s".repeat(500)}`, undefined, 414, "too long"],
    ["history?since=noon", undefined, 400, "is not a time"],
    ["links?up=1", undefined, 400, "it takes none"],
    ["POST links", undefined, 405, "takes GET"],
    ["nothing", undefined, 404, "openapi.json"],
  ]) {
    const answer = await api.ask(line, { body });
    expect([answer.status, answer.json], line).toEqual([
      status,
      { error: expect.stringContaining(message) },
    ]);
  }
  await api.net.runtime.state.flush();
  expect(api.net.snapshot).toBe(before);
});
