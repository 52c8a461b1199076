import { existsSync, readdirSync } from "node:fs";
import { getPriority } from "node:os";
import { expect, test } from "vitest";
import { BANYAN } from "../support/cli.js";
import { networkForTest } from "../support/network.js";
import { describeWith } from "../support/requirements.js";

async function niceValuesOf(prefix: string[], ...flags: string[]) {
  const network = await networkForTest();
  const socket = network.path("socket");
  const words = [...prefix, ...BANYAN, "switch", "--dpid", "1", "--listen", `punix:${socket}`];
  const running = network.core.spawn([...words, ...flags]);
  await running.until("to listen", () => existsSync(socket));
  const threads = [running.pid, ...readdirSync(`/proc/${running.pid}/task`)];
  return [...new Set(threads.map((thread) => getPriority(Number(thread))))];
}

const atNice = (value: number) => ["nice", "-n", String(value - getPriority())];

describeWith(["root", "namespaces"], "a switch's nice value", () => {
  test("is lowered for all its threads, and most for the one that forwards", async () => {
    expect(await niceValuesOf(atNice(0))).toEqual([-10, -5]);
  });

  test("stays if the operator chose it, or if the switch never sleeps", async () => {
    expect(await niceValuesOf(atNice(3))).toEqual([3]);
    expect(await niceValuesOf(atNice(0), "--busy-poll")).toEqual([0]);
  });

  test("stays without the privilege", async () => {
    expect(await niceValuesOf([...atNice(0), "unshare", "--map-root-user"])).toEqual([0]);
  });
});
