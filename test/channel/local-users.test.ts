/** Real switches, controllers and labs, tried by several users of one network namespace. */
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Network } from "../../lab/network/network.js";
import { BANYAN, spawnProgram } from "../support/cli.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

const [ROOT, OWNER, OTHER, NOBODY, SERVICE] = [0, 40001, 40002, 65534, 61184];
/** The checkout may lie in a folder that only root can read, and the state folder is root's. */
const FILE_ACCESS = ["--inh-caps", "+dac_override", "--ambient-caps", "+dac_override"];

/** Sends a hello and a flow of priority 7. It then waits for the switch to hang up, or closes. */
const sendFlow = (port, { wait }) => [
  "/usr/bin/python3",
  "-c",
  `
import socket, struct
s = socket.create_connection(("127.0.0.1", ${port}))
flow = struct.pack("!BBHI16xBBHHHIIIH2xHH4x", 4, 14, 56, 1, 0, 0, 0, 0, 7, *[2**32 - 1] * 3, 0, 1, 4)
s.sendall(bytes.fromhex("0400000800000000") + flow)
s.shutdown(socket.SHUT_WR)
${wait ? "while s.recv(999): pass" : "s.close()"}`,
];

describeWith(["root", "iproute2", "curl", "python3", "namespaces"], "local users", () => {
  let network, elsewhere;
  let lastPort = 7000;

  beforeAll(async () => {
    network = await Network.create();
    const host = { name: "h", port: "far", mac: "02:00:00:00:00:02", ipv4: "10.9.0.2/24" };
    [elsewhere] = await network.addHosts([host]);
    await network.core.run("echo 0 > /proc/sys/net/ipv6/conf/lo/disable_ipv6");
    await network.core.batch("ip", [
      "address add 10.9.0.1/24 dev far",
      "address add fd00::1/64 dev lo nodad",
      "route add local 10.8.0.0/24 dev lo",
    ]);
  });
  afterAll(() => network.close());

  function spawnAs(uid, words, env = {}) {
    const user = ["setpriv", `--reuid=${uid}`, `--regid=${uid}`, "--clear-groups", ...FILE_ACCESS];
    const program = spawnProgram(words, {
      prefix: network.core.wrap(user),
      env: { SUDO_UID: undefined, BANYAN_TOKEN: undefined, ...env },
    });
    onTestFinished(async () => void (await program.stop("SIGKILL")));
    return program;
  }

  async function runAs(uid, words) {
    const { stdout, stderr } = await spawnAs(uid, words).exited;
    return stdout + stderr;
  }

  async function start(uid, line, ready, env?) {
    const program = spawnAs(uid, [...BANYAN, ...line.split(" ")], env);
    await program.waitForOutput(ready);
    return program;
  }

  const startSwitch = (uid, flags, env?) =>
    start(uid, `switch --fast-path off ${flags}`, /switch started/, env);
  const startController = (uid, port, env?) =>
    start(uid, `controller --listen ptcp:${port} --no-http`, /controller is listening/, env);
  const ctl = (uid, ...words) => runAs(uid, [...BANYAN, "ctl", ...words]);
  const curl = (uid, ...words) =>
    runAs(uid, ["curl", "-sg", "--noproxy", "*", "-w", " %{http_code}", ...words]);
  const unblock = (uid, base, ...words) =>
    curl(uid, "-XDELETE", `${base}/api/v1/blocks/nohost`, ...words);

  test("another user only reads a switch, at each of the machine's addresses", async () => {
    const port = ++lastPort;
    await startSwitch(OWNER, `--listen ptcp:${port}:[::]`);
    const hosts = [
      "127.0.0.1",
      "127.1.2.3",
      "[::1]",
      "[::ffff:127.0.0.1]",
      "10.9.0.1",
      "10.8.0.5",
      "[fd00::1]",
    ];
    for (const host of hosts) {
      expect(await ctl(OTHER, "add-flow", `tcp:${host}:${port}`, "actions=drop")).toContain(
        "EPERM",
      );
    }
    const target = `tcp:127.0.0.1:${port}`;
    expect(await ctl(NOBODY, "add-port", target, "far")).toMatch(
      /user 65534 may not change.*BANYAN_TRUSTED_USERS=65534/,
    );
    expect(await ctl(OTHER, "monitor", target)).toMatch(/EPERM.*BANYAN_TRUSTED_USERS/);
    expect(await ctl(SERVICE, "add-flow", target, "actions=drop")).toContain("EPERM");
    const asFalseRoot = ["unshare", "--map-root-user", ...sendFlow(port, { wait: true })];
    expect(await runAs(OTHER, asFalseRoot)).toBe("");

    await ctl(ROOT, "add-flow", target, "priority=1,actions=drop");
    await ctl(OWNER, "add-flow", `tcp:[fd00::1]:${port}`, "priority=2,actions=drop");
    await elsewhere.run([
      ...BANYAN,
      "ctl",
      "add-flow",
      `tcp:10.9.0.1:${port}`,
      "priority=3,actions=drop",
    ]);
    const flows = await ctl(OTHER, "dump-flows", target);
    expect(flows.match(/priority=\d+/g).sort()).toEqual(["priority=1", "priority=2", "priority=3"]);
  });

  test("a peer gains nothing by closing before it is accepted", async () => {
    const port = ++lastPort;
    const running = await startSwitch(ROOT, `--listen ptcp:${port}`);
    running.child.kill("SIGSTOP");
    expect(await runAs(OTHER, sendFlow(port, { wait: false }))).toBe("");
    // From this state on, the kernel lists the socket as root's.
    const closed = `ss -tnH state fin-wait-2 dport = ${port}`;
    await waitFor("the close to be acknowledged", () => network.core.run(closed));
    running.child.kill("SIGCONT");
    const flows = () => ctl(ROOT, "dump-flows", `tcp:127.0.0.1:${port}`);
    expect(await flows()).not.toContain("priority=7");
    await runAs(ROOT, sendFlow(port, { wait: true }));
    expect(await flows()).toContain("priority=7");
  });

  test("in a user namespace, the users that it does not map are not taken for its own", async () => {
    const port = ++lastPort;
    const words = [
      "unshare",
      `--map-user=${NOBODY}`,
      ...BANYAN,
      "switch",
      "--listen",
      `ptcp:${port}`,
    ];
    await spawnAs(ROOT, words).waitForOutput(/switch started/);
    expect(await ctl(OTHER, "add-port", `tcp:127.0.0.1:${port}`, "far")).toContain(
      "its user cannot be told",
    );
  });

  test.each([
    { SUDO_UID: `${OTHER}` },
    { BANYAN_TRUSTED_USERS: `root,${OTHER}` },
    { BANYAN_TRUSTED_USERS: "all" },
  ])("%j lets that user change it", async (env) => {
    const port = ++lastPort;
    await startSwitch(ROOT, `--listen ptcp:${port}`, env);
    expect(await ctl(OTHER, "add-flow", `tcp:127.0.0.1:${port}`, "actions=drop")).toBe("");
  });

  test("other users cannot take every connection", async () => {
    const port = ++lastPort;
    await startSwitch(ROOT, `--listen ptcp:${port}`);
    const crowd = `
import socket, sys
held = []
for _ in range(300):
    held.append(socket.create_connection(("127.0.0.1", ${port})))
    if held[-1].recv(8): held[-1].sendall(bytes.fromhex("0400000800000000"))
print("holding", flush=True)
sys.stdin.read()`;
    await spawnAs(OTHER, ["/usr/bin/python3", "-c", crowd]).waitForOutput(/holding/);
    expect(await ctl(ROOT, "add-flow", `tcp:127.0.0.1:${port}`, "actions=drop")).toBe("");
  });

  test("a controller takes switches from root, its own user and services, and tells others why not", async () => {
    const port = ++lastPort;
    const controller = await startController(OWNER, port);
    const dial = (uid) => startSwitch(uid, `--dpid ${uid + 1} --controller tcp:127.0.0.1:${port}`);
    for (const uid of [ROOT, OWNER, SERVICE])
      await (await dial(uid)).waitForOutput(/connected to a controller/);
    const refused = await dial(OTHER);
    const reason = /user 40002 may not connect a switch.*BANYAN_TRUSTED_USERS=40002/;
    await Promise.all([refused.waitForOutput(reason), controller.waitForOutput(reason)]);
    expect(refused.output).not.toContain("connected to a controller");
  });

  test("root's switch takes a user's controller, but not another's in its place", async () => {
    const port = ++lastPort;
    const first = await startController(OWNER, port);
    const running = await startSwitch(ROOT, `--controller tcp:127.0.0.1:${port}`);
    const connections = () => running.output.split('"connected to a controller').length - 1;
    await waitFor("a connection", () => connections() === 1);
    await first.stop();
    const second = await startController(OTHER, port);
    await running.waitForOutput(/user 40002 may not take the place of another user's controller/);
    await second.stop();
    expect(connections()).toBe(1);
    await startController(OWNER, port);
    await waitFor("the first user's controller again", () => connections() === 2);
  });

  test("a lab keeps its outside controller's address for that user too", async () => {
    const port = ++lastPort;
    const first = await startController(OWNER, port);
    const lab = await start(ROOT, `lab single:1 --controller tcp:127.0.0.1:${port}`, /ready/i);
    await first.waitForOutput(/switch connected/);
    await first.stop();
    const second = await startController(OTHER, port);
    await lab.waitForOutput(/user 40002 may not take the place.*start the lab with/);
    expect(second.output).not.toContain("switch connected");
  });

  test.each([
    ["controller", "127.0.0.1", ""],
    ["controller", "[::1]", ""],
    ["lab", "127.0.0.1", "single:1 "],
  ])("another user only reads the API of a %s at %s", async (program, host, topology) => {
    const address = `${host}:${++lastPort}`;
    const listen = program === "lab" ? "" : ` --listen ptcp:${++lastPort}`;
    await start(
      ROOT,
      `${program} ${topology}--http ${address}${listen}`,
      /serving the dashboard|Dashboard:/,
      { SUDO_UID: `${OWNER}` },
    );
    expect(await curl(OTHER, `${address}/api/v1/blocks`)).toBe("[] 200");
    expect(await unblock(OTHER, address)).toMatch(
      new RegExp(`user 40002 may not change.*start the ${program} with.* 403$`),
    );
    for (const uid of [ROOT, OWNER]) expect(await unblock(uid, address)).toMatch(/ 404$/);
  });

  test("a token lets any user change the network", async () => {
    const address = `127.0.0.1:${++lastPort}`;
    await start(
      ROOT,
      `controller --listen ptcp:${++lastPort} --http ${address}`,
      /serving the dashboard/,
      { BANYAN_TOKEN: "secret" },
    );
    expect(await unblock(OTHER, address, "--oauth2-bearer", "secret")).toMatch(/ 404$/);
  });
});
