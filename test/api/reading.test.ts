import { describe, expect, test } from "vitest";
import { z } from "zod";
import { MAX_FLOWS_READ, MAX_READS_PER_SWITCH } from "../../controller/api/limits.js";
import { routes } from "../../controller/api/routes/index.js";
import { simpleSwitch } from "../../controller/apps/simple-switch.js";
import { keepHistory } from "../../controller/fabric/keep-history.js";
import { linkViews, switchViews } from "../../controller/fabric/views.js";
import { loadTopology } from "../../src/topology/index.js";
import { scratchFolder } from "../support/scratch.js";
import { ask, ServedNetwork } from "../support/served-network.js";
import { plainFrame, Simulator } from "../support/simulator.js";

const GROUP = "239.1.1.1";
const scratch = scratchFolder();
const plain = (value) => JSON.parse(JSON.stringify(value));
const statisticsAsked = (net) =>
  [...net.switches.values()].flatMap((sw) => sw.commands).filter((it) => it.kind === "portStats");

describe("the network", () => {
  test("is listed as the fabric sees it, and a cut link stays listed", async () => {
    const api = await ServedNetwork.start("ring:4");
    api.net.cable("s1", "s2").set(false);
    api.net.run(100);
    expect(await api.json("switches")).toEqual(plain([...switchViews(api.net.fabric)]));
    const links = await api.json("links");
    expect(links).toEqual(plain([...linkViews(api.net.fabric)]));
    expect(links.filter(({ up }) => !up)).toMatchObject([
      { a: { switch: "s1" }, b: { switch: "s2" } },
    ]);
    expect(await api.json("hosts")).toHaveLength(4);
    const down = (await api.json("ports")).filter(({ up }) => !up);
    expect(down.map((port) => port.switch)).toEqual(["s1", "s2"]);
  });

  test("has switches that answer to a name, or a dpid in any spelling", async () => {
    const api = await ServedNetwork.start("linear:2");
    for (const name of ["s2", "2", "0x2", "0000000000000002", "00:00:00:00:00:00:00:02"]) {
      expect((await api.json(`switches/${name}`)).name).toBe("s2");
    }
  });

  test("has groups with members, and trees with a bypass for each hop", async () => {
    const api = await ServedNetwork.start("ring:4");
    api.net.join("h2", GROUP);
    api.net.cast("h1", GROUP);
    api.net.cast("h3", "239.2.2.2");
    expect((await api.json("groups"))[0]).toMatchObject({
      group: GROUP,
      sources: ["10.0.0.1"],
      members: [{ switch: "s2", protocol: "IGMPv3" }],
    });
    expect(await api.json("trees")).toHaveLength(2);
    const [{ hops }, ...others] = await api.json(`trees?group=${GROUP}`);
    expect(others).toEqual([]);
    expect(hops[0].bypass.map(({ to }) => to.switch)).toEqual(["s4", "s3", "s2"]);
  });
});

test.each(["proactive", "reactive"])(
  "a %s path has the links that frames take",
  async (routing) => {
    const api = await ServedNetwork.start(
      await Simulator.start("fat-tree:4", {
        settings: { routing, topology: loadTopology("fat-tree:4") },
      }),
    );
    const { net } = api;
    const sent = async (end) =>
      (await api.json(`switches/${end.switch}/ports`)).find(({ port }) => port === end.port).tx
        .packets;
    for (const [to, links] of [
      ["h2", 0],
      ["h4", 2],
      ["h9", 4],
      ["h16", 4],
    ]) {
      net.unicast("h1", to);
      const { hops } = await api.json(`path?from=h1&to=${to}`);
      expect(hops).toHaveLength(routing === "reactive" ? links : { 0: 0, 2: 4, 4: 12 }[links]);
      const total = async () =>
        (await Promise.all(hops.map(({ from }) => sent(from)))).reduce((a, b) => a + b, 0);
      const before = await total();
      for (let n = 0; n < 200; n++) net.unicast("h1", to);
      expect((await total()) - before).toBeGreaterThanOrEqual(200 * links);
    }
    expect((await api.ask("path?from=h1&to=nobody")).status).toBe(404);
  },
);

describe("a switch's tables", () => {
  test("are searched for words in a flow's match, actions or numbers", async () => {
    const api = await ServedNetwork.start("ring:4");
    const { items } = await api.json("switches/s1/flows");
    const wanted = items.filter((it) => it.table === 3 && it.actions.includes("goto_table:4"));
    const found = await api.json("switches/s1/flows?search=GOTO_table:4+table=3");
    expect(found.total).toBe(wanted.length);
    expect(wanted.length).toBeGreaterThan(0);
  });

  test("come with counters that follow the traffic", async () => {
    const api = await ServedNetwork.start("ring:4");
    api.net.join("h2", GROUP);
    // The controller itself delivers the first.
    for (let n = 0; n < 1 + 6; n++) api.net.cast("h1", GROUP);
    const { items } = await api.json(`switches/s2/flows?match=ip,nw_dst=${GROUP}`);
    expect(items.filter(({ packets }) => packets > 0)).toMatchObject([{ table: 8, packets: 6 }]);
    const [{ groupId }] = await api.json("trees");
    const group = (await api.json("switches/s2/groups")).items.find(({ id }) => id === groupId);
    expect(group).toMatchObject({ type: "all", packets: 6, buckets: [{ packets: 6 }] });
    const [port] = await api.json("switches/s1/ports");
    expect(port).toMatchObject({ port: 1, role: "edge", rx: { packets: 9 } });
    expect((await api.json("switches/s1/meters")).items.some((it) => it.packets > 0)).toBe(true);
  });

  test("are paged without a gap or a repeat", async () => {
    const api = await ServedNetwork.start("ring:4");
    const rules = (page) => page.items.map((it) => [it.table, it.priority, it.match].join());
    const whole = await api.json("switches/s1/flows");
    expect(whole.total).toBe(api.net.switch("s1").flows().length);
    const paged = [];
    for (let offset = 0; offset < whole.total; offset += 20) {
      paged.push(...rules(await api.json(`switches/s1/flows?limit=20&offset=${offset}`)));
    }
    expect(paged).toEqual(rules(whole));
    const tables = await api.json("switches/s1/tables");
    expect((await api.json("switches/s1/flows?table=1")).total).toBe(tables[1].flows);
  });

  test("are not read when there are too many flows", async () => {
    const api = await ServedNetwork.start("single:1");
    const sw = api.net.switch("s1");
    const counts = { packetCount: 0n, byteCount: 0n, flowCount: MAX_FLOWS_READ + 1 };
    sw.backend.aggregateStats = () => counts;
    const { status, json } = await api.ask("switches/s1/flows");
    expect([status, json.error]).toEqual([422, expect.stringContaining("narrow them")]);
    expect(sw.commands.filter(({ kind }) => kind === "flowStats")).toEqual([]);
  });

  test("of a hung switch are asked for only a few times, and others still answer", async () => {
    const api = await ServedNetwork.start("linear:2");
    const sw = api.net.switch("s1");
    sw.latency = 20_000;
    const url = (n) => `${api.url}api/v1/switches/s1/flows?table=${n % 10}`;
    const asked = Promise.all(Array.from({ length: 30 }, (_, n) => ask(url(n))));
    expect((await api.ask("switches/s2/flows")).status).toBe(200);
    const statuses = (await api.during(asked, 100)).map(({ status }) => status);
    expect(new Set(statuses)).toEqual(new Set([503, 504]));
    const reads = sw.commands.filter(({ kind }) => kind === "aggregateStats");
    expect(reads).toHaveLength(MAX_READS_PER_SWITCH);
  });
});

test("load is measured, and only while it is wanted", async () => {
  const api = await ServedNetwork.start("linear:2");
  const { net } = api;
  const frame = plainFrame(net.host("h1").mac, net.host("h2").mac, { length: 1250 });
  net.clock.every(10, () => net.host("h1").send(frame));
  net.run(3_000);
  expect(statisticsAsked(net)).toEqual([]);
  const [fromHost, toLink] = (await api.ask("load", { step: 100 })).json;
  expect(fromHost.rxBitsPerSecond / 1e6).toBeCloseTo(1, 0);
  expect(toLink.txPacketsPerSecond).toBeGreaterThan(90);
  // Only probes and BFD come the other way.
  expect(toLink.rxBitsPerSecond).toBeLessThan(toLink.txBitsPerSecond / 10);
  net.forget();
  net.run(3_000);
  expect(statisticsAsked(net)).toEqual([]);
});

test("notices are filtered by group and by host", async () => {
  const api = await ServedNetwork.start("ring:4");
  api.net.join("h2", GROUP);
  api.net.join("h3", "239.2.2.2");
  api.net.cast("h1", GROUP);
  api.net.cable("s1", "s2").set(false);
  api.net.run(200);
  const kinds = async (query) => (await api.json(`notices?${query}`)).map(({ kind }) => kind);
  expect(await kinds(`group=${GROUP}`)).toEqual(["memberJoined", "sourceUp", "treeRerouted"]);
  expect(await kinds("host=10.0.0.3")).toEqual(["memberJoined"]);
  expect(await kinds("limit=2")).toEqual(["linkDown", "treeRerouted"]);
  expect(await kinds("after=0&limit=1")).toEqual(["memberJoined"]);
});

test("history is searched by group and time, or says how to keep one", async () => {
  const api = await ServedNetwork.start("ring:4");
  expect((await api.ask("history")).json.error).toMatch(/--state-dir/);
  await api.listen({ stateDir: scratch.folder });
  const history = keepHistory(api.net.fabric, scratch.folder);
  api.net.join("h2", GROUP);
  api.net.run(60_000);
  for (const host of ["h3", "h4", "h1"]) api.net.join(host, GROUP);
  api.net.join("h2", "239.2.2.2");
  await history.close();
  const found = async (query) => {
    const { entries, more } = await api.json(`history?group=${GROUP}&${query}`);
    return [entries.filter(({ event }) => event === "join").map(({ port }) => port), more];
  };
  expect(await found("until=2026-01-01T00:00Z")).toEqual([["s2:1"], false]);
  expect(await found("since=2026-01-01T00:01Z&limit=2")).toEqual([["s3:1", "s4:1"], true]);
  expect(await found("limit=2")).toEqual([["s1:1"], true]);
});

test("without the fabric, switches, their tables, metrics and health still work", async () => {
  const apps = [{ name: "simple-switch", app: simpleSwitch }];
  const api = await ServedNetwork.start(await Simulator.start("single:2", { fabric: false, apps }));
  expect(await api.json("switches")).toMatchObject([{ name: "s1", ports: [{}, {}] }]);
  expect((await api.json("switches/s1/flows")).items).toMatchObject([{ priority: 0 }]);
  expect(await api.json("links")).toEqual([]);
  expect((await api.ask("/metrics")).text).toMatch(/table_flows\{.*"s1",table="0"\} 1/);
  expect((await api.json("/healthz")).switches).toBe(1);
  const { status, json } = await api.ask("POST blocks", { body: { host: "h1" } });
  expect([status, json.error]).toEqual([409, expect.stringContaining("--app fabric")]);
});

test("the OpenAPI description has every route, and every key of every answer", async () => {
  const api = await ServedNetwork.start("ring:4", { stateDir: scratch.folder });
  api.net.join("h2", GROUP);
  api.net.cast("h1", GROUP);
  await api.json("POST blocks", { host: "10.0.0.4", duration: "1m" });
  const { paths, components } = await api.json("openapi.json");
  const $defs = components.schemas;
  for (const { method, path, returns } of routes) {
    const { parameters, responses } = paths[path][method.toLowerCase()];
    const inPath = parameters.filter((it) => it.in === "path" && it.required && it.schema.type);
    expect(inPath.map(({ name }) => `{${name}}`)).toEqual(path.match(/\{\w+\}/g) ?? []);
    if (method !== "GET" || typeof returns === "string") continue;
    const { schema } = responses[200].content["application/json"];
    const local = JSON.stringify({ ...schema, $defs }).replaceAll("components/schemas", "$defs");
    const request = path
      .replace("{switch}", "s1")
      .replace(/path$/, "path?from=10.0.0.1&to=10.0.0.3");
    const { json } = await api.ask(request, { step: 50 });
    expect(z.fromJSONSchema(JSON.parse(local)).safeParse(json).error, path).toBeUndefined();
    // Parsing strips whatever is not described.
    expect(returns.parse(json), path).toEqual(json);
  }
});
