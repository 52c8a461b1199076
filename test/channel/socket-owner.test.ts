import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { trustedUsers } from "../../src/channel/local-users.js";
import { ownerOfPeer } from "../../src/channel/socket-owner.js";

async function connected() {
  const server = createServer({ allowHalfOpen: true }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const client = connect({ port: server.address().port, host: "127.0.0.1", allowHalfOpen: true });
  const [[accepted]] = await Promise.all([once(server, "connection"), once(client, "connect")]);
  onTestFinished(() => void [client.destroy(), accepted.destroy(), server.close()]);
  return { client, accepted: accepted.on("error", () => {}) };
}

test("each of many connections has its user, from either end", async () => {
  const pairs = await Promise.all(Array.from({ length: 100 }, connected));
  const owners = await Promise.all(pairs.flatMap(Object.values).map(ownerOfPeer));
  expect(new Set(owners)).toEqual(new Set([process.getuid()]));
});

test("a peer that has only finished sending still has its user", async () => {
  const { client, accepted } = await connected();
  client.end();
  await once(accepted.resume(), "end");
  expect(await ownerOfPeer(accepted)).toBe(process.getuid());
});

test.each(["destroy", "resetAndDestroy"])("after %s, a peer is not taken for root", async (how) => {
  const { client, accepted } = await connected();
  await once(client[how](), "close");
  expect(await ownerOfPeer(accepted)).toBe("unknown");
});

test("trusted users go by name or id, and a name that nobody has is an error", async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("BANYAN_TRUSTED_USERS", "nobody, 40001");
  expect(await trustedUsers()).toEqual(expect.arrayContaining([0, 65534, 40001]));
  vi.stubEnv("BANYAN_TRUSTED_USERS", "40001,no-such-user");
  await expect(trustedUsers()).rejects.toThrow('names "no-such-user", who is no user here');
});
