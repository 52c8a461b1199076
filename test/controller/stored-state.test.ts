/** Large state is stored as a snapshot and a journal. What was stored is all read back, or none of it. */
import * as fs from "node:fs";
import { dirname } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { startController } from "../../controller/index.js";
import { silentLogger } from "../../src/log/logger.js";
import { runCli, spawnCli } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { keeperIn, storedIn } from "./state-folder.js";

/** Hears of each sync before it happens, and may fail it. */
const disk = vi.hoisted(() => ({ onSync: undefined }));
vi.mock("node:fs/promises", async (original) => {
  const real = await original();
  const open = async (path, ...rest) => {
    const handle = await real.open(path, ...rest);
    const sync = handle.sync.bind(handle);
    return Object.assign(handle, { sync: async () => (disk.onSync?.(path), sync()) });
  };
  return { ...real, open };
});

const scratch = scratchFolder();
const opened = [];
let folders = 0;

afterEach(async () => {
  disk.onSync = undefined;
  for (const store of opened.splice(0)) await store.close();
});

function filesOf(folder) {
  return { folder, snapshot: `${folder}/snapshot.json`, journal: `${folder}/snapshot.journal` };
}

function copyOf(folder) {
  const copy = scratch.path(`${++folders}`);
  fs.cpSync(folder, copy, { recursive: true });
  return filesOf(copy);
}

/** Numeric keys in falling order, which JSON.parse would rearrange. */
async function filled(count = 1_000) {
  const files = filesOf(scratch.path(`${++folders}`));
  const { keeper, items, store, clock } = await keeperIn(files.folder);
  opened.push(store);
  for (let id = count; id > 0; id--) items.put({ id, wide: 1n << 70n });
  await keeper.flush();
  const remove = async (...ids) => {
    for (const id of ids) {
      items.delete(`${id}`);
      await keeper.flush();
    }
  };
  /** The items that a controller would find if this one died now. */
  const stored = async () => (await storedIn(copyOf(files.folder).folder)).items;
  const size = async () => Object.keys(await stored()).length;
  return { ...files, keeper, items, store, clock, remove, stored, size };
}

const edit = (path, change) =>
  fs.writeFileSync(path, change(fs.readFileSync(path, "latin1")), "latin1");

test("one change among many writes one line, and is there after a restart", async () => {
  const { keeper, items, snapshot, journal, stored } = await filled();
  const before = fs.readFileSync(snapshot);
  items.delete("7");
  for (const id of [0, "__proto__", "é\n"]) items.put({ id, wide: 5n });
  await keeper.flush();
  expect(fs.readFileSync(snapshot).equals(before)).toBe(true);
  expect(fs.statSync(journal).size).toBeLessThan(600);
  expect(new Map(Object.entries(await stored()))).toEqual(
    new Map([...items.values()].map((item) => [`${item.id}`, item])),
  );
});

test("the journal is folded into the snapshot before it grows much larger", async () => {
  const { keeper, items, snapshot, journal, stored } = await filled(5_000);
  let largest = 0;
  for (let round = 0; round < 20; round++) {
    for (let id = 1; id <= 500; id++) items.put({ id, round });
    await keeper.flush();
    largest = Math.max(largest, fs.existsSync(journal) ? fs.statSync(journal).size : 0);
  }
  expect(largest).toBeLessThan(1.5 * fs.statSync(snapshot).size);
  expect((await stored())[500]).toEqual({ id: 500, round: 19 });
});

test("a save ends only when each file, and each new name, has been synced", async () => {
  const synced = [];
  disk.onSync = (path) => synced.push(path);
  const { folder, snapshot, journal, remove } = await filled();
  expect(synced.splice(0)).toEqual([dirname(folder), `${snapshot}.new`, folder]);
  await remove(1);
  expect(synced.splice(0)).toEqual([`${journal}.new`, folder]);
  await remove(2);
  expect(synced).toEqual([journal, journal]);
});

describe("a crash", () => {
  test("at any sync loses no change that was stored", async () => {
    const { folder, keeper, remove } = await filled();
    const crashes = [];
    let removed = 0;
    disk.onSync = () => crashes.push({ ...copyOf(folder), removed });
    for (; removed < 6; removed++) {
      if (removed === 3) keeper.rewrite();
      await remove(removed + 1);
    }
    disk.onSync = undefined;
    expect(crashes.length).toBeGreaterThan(10);
    for (const crash of crashes) {
      const { length } = Object.keys((await storedIn(crash.folder)).items);
      expect([crash.removed, crash.removed + 1]).toContain(1_000 - length);
    }
  });

  test.each(['0badf00d {"name":"items","key":"2"', "\0\0\0\0}\n"])(
    "may leave %j after the last change",
    async (rest) => {
      const { journal, remove, size } = await filled();
      await remove(1);
      fs.appendFileSync(journal, rest);
      expect(await size()).toBe(999);
    },
  );

  test("may leave an earlier snapshot's journal, which is not applied", async () => {
    const { keeper, items, journal, remove, size } = await filled();
    await remove(1, 2);
    const earlier = fs.readFileSync(journal);
    items.put({ id: 1 });
    keeper.rewrite();
    await keeper.flush();
    fs.writeFileSync(journal, earlier);
    expect(await size()).toBe(999);
  });
});

describe("after a save that failed", () => {
  test("the retry stores its changes, though nothing has changed since", async () => {
    const { keeper, clock, remove, size } = await filled();
    await remove(1);
    disk.onSync = () => expect.unreachable("the disk is full");
    await remove(2);
    expect([keeper.failure, await size()]).toEqual([expect.stringContaining("is full"), 999]);
    disk.onSync = undefined;
    clock.advance(5_000);
    await vi.waitUntil(() => keeper.failure === undefined, 20_000);
    expect(await size()).toBe(998);
  });

  test.each(["folder", "snapshot", "journal"])(
    "because the %s was removed, all is stored anew",
    async (name) => {
      const it = await filled();
      await it.remove(1);
      fs.rmSync(it[name], { recursive: true });
      await it.remove(2);
      expect(it.keeper.failure).toMatch(/ENOENT/);
      await it.keeper.flush();
      expect([it.keeper.failure, await it.size()]).toEqual([undefined, 998]);
      await expect(storedIn(it.folder)).rejects.toThrow("in use");
    },
  );
});

describe("damage", () => {
  async function withJournal() {
    const it = await filled();
    await it.remove(1, 2, 3);
    await it.store.close();
    return it;
  }

  test("to any one byte of the journal stops the start", async () => {
    const { folder, journal } = await withJournal();
    const whole = fs.readFileSync(journal);
    const file = fs.openSync(journal, "r+");
    for (const [at, byte] of whole.entries()) {
      fs.writeSync(file, Buffer.of(byte ^ (1 << (at % 8))), 0, 1, at);
      await expect(storedIn(folder), `byte ${at}`).rejects.toThrow(`${journal} is damaged`);
      fs.writeSync(file, whole, at, 1, at);
    }
    fs.closeSync(file);
    expect(Object.keys((await storedIn(folder)).items)).toHaveLength(997);
  });

  const lines = (change) => (text) => change(text.split(/(?<=\n)/)).join("");

  test.each([
    ["is empty", () => "", "its first line has the wrong checksum"],
    ["ends within a line", (text) => text.slice(0, -5), "it has been cut short"],
    ["lacks its last line", lines((all) => all.slice(0, -1)), "it has been cut short"],
    ["has two lines swapped", lines(([a, b, c, d]) => [a, c, b, d]), "it was edited"],
    ["has another key", (text) => text.replace('"2"', '"7"'), "line 3 has the wrong checksum"],
  ])("a journal that %s is named, with a way on that works", async (_, damage, reason) => {
    const { folder, journal } = await withJournal();
    edit(journal, damage);
    const before = fs.readFileSync(journal);
    await expect(storedIn(folder)).rejects.toThrow(
      `${journal} is damaged (${reason}): restore the folder from a backup, or move this file away`,
    );
    expect(fs.readFileSync(journal)).toEqual(before);
    fs.renameSync(journal, `${journal}.damaged`);
    expect(Object.keys((await storedIn(folder)).items)).toHaveLength(1_000);
  });

  test.each([
    ["cut short", (text) => text.slice(0, 90)],
    ["altered", (text) => text.replace('"id":119', '"id":120')],
    ["empty", () => ""],
    ["something else", () => "null"],
  ])("a snapshot that is %s is named, with a way on that works", async (_, damage) => {
    const { folder, snapshot, journal } = await withJournal();
    edit(snapshot, damage);
    await expect(storedIn(folder)).rejects.toThrow(
      new RegExp(`^${snapshot} is damaged .* move ${snapshot} and ${journal} away`),
    );
    fs.renameSync(snapshot, `${snapshot}.damaged`);
    await expect(storedIn(folder)).rejects.toThrow(`${snapshot}, which it continues, is missing`);
    fs.renameSync(journal, `${journal}.damaged`);
    expect(await storedIn(folder)).toEqual({});
  });

  test("a journal beside an earlier snapshot stops the start", async () => {
    const { folder, keeper, store, snapshot, remove } = await filled();
    const earlier = fs.readFileSync(snapshot);
    keeper.rewrite();
    await remove(1, 2);
    await store.close();
    fs.writeFileSync(snapshot, earlier);
    await expect(storedIn(folder)).rejects.toThrow("it continues another snapshot");
  });
});

describe("a journal of format 2", () => {
  const released = () => copyOf(`${import.meta.dirname}/release-snapshot-2/state`);
  const start = (stateDir) => startController({ listen: ["ptcp:0"], log: silentLogger, stateDir });

  test.each([
    ["a line that a crash cut short", (text) => `${text}{"name":"app/notes","key":"late"`, 2],
    ["a first line that a crash cut short", (text) => text.slice(0, 50), 1],
    ["a wrong digit in its snapshot's checksum", (text) => text.replace(/\w\n/, "x\n"), 2],
    ["another snapshot's checksum", (text) => text.replace(/\w{64}/, "0".repeat(64)), 1],
  ])("opens with %s", async (_, change, count) => {
    const { folder, journal } = released();
    edit(journal, change);
    expect((await storedIn(folder))["app/counter"].count).toBe(count);
  });

  test.each([
    ["a line that is not JSON", (text) => text.replace('{"name"', '\0"name"')],
    ["a misspelt entry", (text) => text.replace('"value"', '"valud"')],
    ["a damaged first line", (text) => text.replace("journal", "journak")],
    ["a damaged last line break", (text) => `${text.trimEnd()}\0`],
    ["a misspelt item", (text) => text.replaceAll('"dpid"', '"dpie"')],
  ])("stops the start with %s", async (_, damage) => {
    const { folder, journal } = released();
    edit(journal, damage);
    // The second try shows that the first has left the files, and the lock, as they were.
    for (let tries = 0; tries < 2; tries++) {
      await expect(start(folder)).rejects.toThrow(`${journal} is damaged`);
    }
  });

  test("gives way to a format that its own release refuses", async () => {
    const { folder, snapshot } = released();
    await (await start(folder)).stop();
    expect(fs.readdirSync(folder)).not.toContain("snapshot.journal");
    expect(JSON.parse(fs.readFileSync(snapshot, "utf8")).version).toBe(3);
  });
});

test("a second controller is kept out of a folder, until the first is killed", async () => {
  const [folder, alias] = [scratch.path("shared"), scratch.path("alias")];
  const flags = ["controller", "--no-http", "--listen", "ptcp:0", "--state-dir"];
  const first = spawnCli([...flags, folder]);
  await first.waitForOutput(/listening/);
  fs.symlinkSync(folder, alias);
  expect(await runCli([...flags, alias])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^banyan: .*alias is in use by another controller: .*\n$/),
  });
  await first.stop("SIGKILL");
  await expect(storedIn(alias)).resolves.toBeDefined();
});
