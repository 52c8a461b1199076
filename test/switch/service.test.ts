/** What keeps a switch and a controller running where nobody watches them. */
import { existsSync, readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { BANYAN, runCli, spawnCli, spawnProgram } from "../support/cli.js";
import { addNumberedHosts, networkForTest, pings } from "../support/network.js";
import { describeWith, testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { waitFor } from "../support/wait.js";

const scratch = scratchFolder();

describe.each([
  ["switch", [], /switch started/],
  ["controller", ["--no-http"], /controller is listening/],
])("the %s", (command, flags, started) => {
  const listening = (name) => [
    command,
    ...flags,
    "--listen",
    `punix:${scratch.path(command + name)}`,
  ];

  test("outlives SIGHUP", async () => {
    const service = spawnCli(listening("1"));
    onTestFinished(async () => void (await service.stop("SIGKILL")));
    await service.waitForOutput(started);
    service.child.kill("SIGHUP");
    expect((await service.stop()).code).toBe(0);
  });

  testWith(["python3"], "outlives its terminal, and can still log and stop", async () => {
    const script = `
import os, pty, signal, socket, sys
pid, terminal = pty.fork()
if pid == 0: os.execvp("setpriv", ["setpriv", "--pdeathsig", "KILL", *sys.argv[3:]])
seen = b""
while sys.argv[1].encode() not in seen: seen += os.read(terminal, 4096)
os.close(terminal)
for _ in range(2):
    with socket.socket(socket.AF_UNIX) as peer:
        peer.connect(sys.argv[2])
        peer.sendall(b"not OpenFlow")
        while peer.recv(4096): pass
os.kill(pid, signal.SIGTERM)
print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;
    const words = [started.source, scratch.path(`${command}2`), ...BANYAN, ...listening("2")];
    const { exited } = spawnProgram(["python3", "-S", "-c", script, ...words]);
    expect(await exited).toEqual({ code: 0, stdout: "0\n", stderr: "" });
  });
});

test("SIGHUP is logged by the switch, and ends a capture with its file whole", async () => {
  const [socket, file] = [scratch.path("captured"), scratch.path("capture.pcap")];
  const running = spawnCli([
    "switch",
    "--port",
    "1=file:out=/dev/null",
    "--listen",
    `punix:${socket}`,
  ]);
  onTestFinished(async () => void (await running.stop()));
  await running.waitForOutput(/switch started/);
  const capture = spawnCli(["ctl", "capture", `unix:${socket}`, "1", file]);
  await capture.waitForOutput(/capturing/);
  running.child.kill("SIGHUP");
  await running.waitForOutput(/ignoring SIGHUP/);
  expect((await capture.stop("SIGHUP")).code).toBe(0);
  expect(readFileSync(file)).toHaveLength(24);
});

describeWith(["namespaces", "iproute2", "iputils-ping"], "a missing interface", () => {
  async function waitsAndAttaches(kind: string) {
    const network = await networkForTest();
    const config = `fail-mode: standalone\nports: { 1: "${kind}p1", 2: { interface: "${kind}p2", queues: { 1: {} } } }`;
    const running = network.core.spawn([
      ...BANYAN,
      "switch",
      "--config",
      scratch.write("late.yaml", config),
    ]);
    await running.untilOutput(/switch started/);
    expect(
      running.output.match(/"warn".*"interface":"p[12]".*waits for its interface/g),
    ).toHaveLength(2);
    const [h1] = await addNumberedHosts(network, 2);
    expect(await pings(h1, "10.0.0.2")).toBe(true);
  }

  test("of a config file is waited for", () => waitsAndAttaches(""));
  testWith(["pcap"], "is waited for through libpcap too", () => waitsAndAttaches("pcap:"));

  test.each([
    ["named by a flag", ["--port", "absent0"], /absent0: there is no such interface/],
    [
      "that a controller would know the switch by",
      ["--controller", "unix:none"],
      /absent0, which is missing: set dpid/,
    ],
  ])("%s stops the start", async (_, flags, cause) => {
    const { core } = await networkForTest();
    const config = scratch.write("absent.yaml", "ports: [absent0]");
    const { code, stderr } = await core.attempt([
      ...BANYAN,
      "switch",
      "--config",
      config,
      ...flags,
    ]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(cause)]);
  });
});

testWith(
  ["namespaces", "iproute2"],
  "localhost is found beside link-local addresses alone",
  async () => {
    const hosts = scratch.write("hosts", "127.0.0.1 localhost\n");
    const setup = `mount --bind ${hosts} /etc/hosts; ip link set lo up; ip link add near up type veth peer name far
    ip address add fe80::1/64 dev near nodad; exec "$@"`;
    const prefix = ["unshare", "--map-root-user", "--net", "--mount", "sh", "-ec", setup, "-"];
    const socket = scratch.path("offline");
    const running = spawnCli(["switch", "--listen", "ptcp:6653", "--listen", `punix:${socket}`], {
      prefix,
    });
    onTestFinished(async () => void (await running.stop()));
    await waitFor("the switch", () => existsSync(socket));
    const inside = [
      "nsenter",
      "--target",
      String(running.pid),
      "--user",
      "--net",
      "--mount",
      "--preserve-credentials",
    ];
    expect(await runCli(["ctl", "show", "tcp:localhost:6653"], { prefix: inside })).toMatchObject({
      code: 0,
      stderr: "",
    });
  },
);
