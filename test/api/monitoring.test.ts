import { expect, test } from "vitest";
import { ServedNetwork } from "../support/served-network.js";

async function scrape(api: ServedNetwork, step?: number) {
  const { text } = await api.ask("/metrics", { step });
  const samples = [...text.matchAll(/^banyan_controller_(.+) (\S+)$/gm)];
  const short = (name) => name.replace(/dpid="\w+",/, "").replaceAll('"', "");
  return Object.fromEntries(samples.map(([, name, value]) => [short(name), Number(value)]));
}

test("metrics follow members, tables, ports, packet-ins and convergence", async () => {
  const api = await ServedNetwork.start("ring:4");
  const before = await scrape(api);
  api.net.join("h2", "239.1.1.1");
  api.net.join("h3", "239.1.1.1");
  api.net.cast("h1", "239.1.1.1");
  for (const sw of api.net.switches.values()) sw.latency = 20;
  api.net.cable("s1", "s2").set(false);
  api.net.run(500);
  const after = await scrape(api);
  const growth = (name) => after[name] - before[name];
  expect(after).toMatchObject({
    leader: 1,
    switches: 4,
    hosts: 4,
    members: 2,
    trees: 1,
    "group_members{group=239.1.1.1}": 2,
    "links{state=failed}": 1,
    unprotected_links: 3,
    "port_up{switch=s1,port=2,name=s1-eth2}": 0,
  });
  expect(growth("table_flows{switch=s3,table=8}")).toBeGreaterThan(0);
  expect(growth("port_bytes_total{switch=s1,port=1,name=s1-eth1,direction=rx}")).toBe(
    api.net.datagram("h1", "239.1.1.1").length,
  );
  expect(growth("packet_ins_total")).toBeGreaterThanOrEqual(3);
  expect(growth("convergence_seconds_count")).toBe(1);
  expect(growth("convergence_seconds_sum")).toBeGreaterThanOrEqual(0.02);
  expect(growth("convergence_seconds_sum")).toBeLessThan(0.5);
});

test("a hung switch does not spoil a scrape", async () => {
  const api = await ServedNetwork.start("linear:2");
  api.net.switch("s1").latency = 20_000;
  expect(await scrape(api, 200)).toMatchObject({
    "switch_answered{switch=s1}": 0,
    "switch_answered{switch=s2}": 1,
  });
});

test("a standby says that it is one, and serves the network once it leads", async () => {
  const api = await ServedNetwork.start("linear:2");
  api.net.killController();
  expect(await api.json("/healthz")).toMatchObject({ status: "ok", role: "standby" });
  expect((await api.ask("switches")).status).toBe(503);
  api.conditions = { etcd: "it does not answer" };
  expect(await api.ask("/healthz")).toMatchObject({
    status: 503,
    json: { conditions: { snapshot: "ok", etcd: "it does not answer" } },
  });
  expect(await scrape(api)).toMatchObject({ leader: 0, "healthy{condition=etcd}": 0 });

  api.net.startController();
  api.net.run(15_000);
  api.net.cable("s1", "s2").set(false);
  api.net.run(100);
  expect(await api.json("switches")).toHaveLength(2);
  expect((await api.json("notices")).map(({ kind }) => kind)).toContain("linkDown");
});
