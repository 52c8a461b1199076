/** Every command of the prompt, piped into one `banyan lab`. */
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { runProgram, spawnCli, type RunningProgram } from "../support/cli.js";
import { describeWith, testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { waitFor } from "../support/wait.js";
import { LAB } from "./support.js";

const scratch = scratchFolder();

/** A triangle with a slow link, a name too long for an interface, and a host in another subnet. */
const TOPOLOGY = {
  switches: {
    s1: { s2: 2, distribution_layer: 3 },
    s2: { s1: 2, distribution_layer: 3 },
    distribution_layer: { s1: 2, s2: 3 },
  },
  hosts: {
    h1: { switch: "s1", port: 1, ip: "10.0.0.1/24" },
    h2: { switch: "s2", port: 1, ip: "10.0.0.2/24" },
    h3: { switch: "distribution_layer", port: 1, ip: "192.168.0.3/24" },
  },
  bw: { s1: { s2: 1 } },
};

describeWith(LAB, "commands from a pipe", () => {
  let lab: RunningProgram;
  let asked = 0;

  beforeAll(async () => {
    lab = spawnCli(["lab", scratch.write("triangle.json", JSON.stringify(TOPOLOGY))], {
      env: { BANYAN_TOKEN: "meant-for-another-controller", DISPLAY: "" },
    });
    await lab.waitForOutput(/Dashboard/);
  });
  afterAll(() => lab?.stop());

  /** Runs lines, and returns their output followed by their errors. */
  async function ask(...lines: string[]) {
    const starts = [lab.stdout.length, lab.stderr.length];
    const end = `<end ${++asked}>\n`;
    lab.child.stdin.write(
      [...lines, `sh echo '${end.trim()}'; echo '${end.trim()}' >&2`, ""].join("\n"),
    );
    await waitFor(lines.join("; "), () => lab.stdout.endsWith(end) && lab.stderr.endsWith(end));
    return (lab.stdout.slice(starts[0]) + lab.stderr.slice(starts[1])).replaceAll(end, "");
  }

  const askUntil = (line: string, pattern: RegExp) =>
    waitFor(`${line} to show ${pattern}`, async () => pattern.test(await ask(line)));

  test("the dashboard's address works from outside the lab", async () => {
    const [url] = await lab.waitForOutput(/http:\S+/);
    expect(await (await fetch(`${url}api/v1/switches`)).json()).toHaveLength(3);
  });

  test("nodes, links and help describe the lab", async () => {
    expect(await ask("nodes")).toMatch(
      /^h1 +10\.0\.0\.1 +fd00::1 [^]*^s2 +dpid 0x2 +banyan +unix:/m,
    );
    expect(await ask("links")).toContain("s1 - s2  up  (s1-eth2, s2-eth2)");
    expect(await ask("help", "help link")).toMatch(/pingall[^]*link NODE NODE down\|up/);
  });

  test("a host runs any command, in which names stand for addresses", async () => {
    expect(await ask("h1 echo h2 http://h3:80/h2 h2.log h1-eth0 | tr h H")).toBe(
      "10.0.0.2 Http://192.168.0.3:80/H2 H2.log etH0\n",
    );
    expect(await ask("h3 ls /sys/class/net", "h1 cat")).toBe("eth0\nlo\n");
    expect(await ask("pingall")).toContain("0% dropped (6/6 received)");
  });

  test("a program in the background runs until its host is told to stop", async () => {
    const file = scratch.write("job.txt", "");
    await ask(
      `h2 trap 'echo ended >>${file}; exit' TERM; echo began >>${file}; sleep 600 & wait &`,
    );
    await waitFor("the job to begin", () => readFileSync(file, "utf8"));
    expect(await ask("stop h1", `sh cat ${file}`)).toBe("began\n");
    expect(await ask("stop h2", `sh cat ${file}`)).toBe("began\nended\n");
  });

  test("a link is as slow as its bw", async () => {
    const [, milliseconds] = /time=([\d.]+) ms/.exec(await ask("h1 ping -c1 -w30 -s10000 h2"));
    // All but the first burst of 10 kB crosses at 1 Mbit/s, twice.
    expect(Number(milliseconds)).toBeGreaterThan(90);
  });

  test("join, stream, groups, trees and leave follow a group through a cut", async () => {
    await ask("join h2 239.1.1.1 --igmp 2", "join h3 239.1.1.1 --source h1");
    await ask("stream h1 239.1.1.1 --size 100 &");
    await askUntil("groups", /239.1.1.1: 2 members, sent by 10.0.0.1/);
    expect(await ask("groups")).toMatch(/h2 at s2:1, IGMPv2\n.*h3 at .*IGMPv3, only from 10.0.0.1/);
    expect(await ask("trees")).toContain("s1:2 -> s2:2  (bypass s1 distribution_layer s2)");

    expect(await ask("link s1 s2 down", "links")).toContain("s1 - s2  down");
    await askUntil("trees 239.1.1.1", /distribution_layer:3 -> s2:3 {2}\(no bypass\)/);
    expect(await ask("link s2 s1 up", "stop", "stats")).toMatch(/^h2 <- 239.1.1.1: [1-9]/);

    await ask("leave h3 239.1.1.1", "join h3 239.1.1.1 --source h2");
    expect(await ask("stream h1 239.1.1.1 --count 20")).toMatch(
      /^h1 sent 20 datagrams to 239.1.1.1\nh2: 20 received, 0 lost, 0 duplicated.*\n$/,
    );
  });

  test("a fast stream is whole from its first datagram", async () => {
    await ask("join h2 239.5.5.5");
    expect(await ask("stream h1 239.5.5.5 --rate 500 --size 64 --count 100")).toContain(
      "h2: 100 received, 0 lost, 0 duplicated",
    );
    await ask("leave h2 239.5.5.5");
  });

  test("stats counts an outage while it lasts, and claims nothing where it cannot know", async () => {
    expect(await ask("join h3 239.4.4.4", "stats")).toMatch(/h3 <- 239.4.4.4: 0 received on port/);
    await ask("link h3 distribution_layer down", "stream h1 239.4.4.4 &", "sleep 0.1");
    const stats = await ask("stats", "stop", "link h3 distribution_layer up", "leave h3 239.4.4.4");
    expect(stats).toMatch(/-> 239.4.4.4: ([1-9]\d*) sent[^]*<- 239.4.4.4: 0 received, \1 lost/);
  });

  test("igmp sends a report and a leave of the chosen version", async () => {
    for (const version of [1, 2, 3]) {
      const group = `239.9.9.${version}`;
      await ask(`igmp h1 report ${group} --version ${version}`);
      await askUntil(`groups ${group}`, new RegExp(`h1 at s1:1, IGMPv${version}`));
      if (version === 1) continue;
      await ask(`igmp h1 leave ${group} --version ${version}`);
      await askUntil(`groups ${group}`, /no groups/);
    }
  });

  test("dump and ctl show the switches' tables", async () => {
    const file = scratch.path("all flows.txt");
    expect(await ask(`dump "${file}"`)).toContain("wrote 3 switches");
    expect(readFileSync(file, "utf8")).toMatch(
      /^# s1 [^]*table=0.*actions=[^]*^group_id=[^]*^# s2 /m,
    );
    expect(await ask("dump")).toMatch(/^# distribution_layer .* \d+ flows, \d+ groups$/m);
    expect(await ask("ctl show s2 | grep -c s2-eth")).toBe("3\n");
  });

  testWith(["iperf3"], "iperf measures a link's bw", async () => {
    const [, rate] = /^h1 -> h2: ([\d.]+) Mbit\/s/.exec(await ask("iperf h1 h2 --time 1"));
    expect(Number(rate)).toBeGreaterThan(0);
    expect(Number(rate)).toBeLessThan(1.1);
  });

  test("with no display, xterm gives a command that opens a shell on the host", async () => {
    const [, command] = /another terminal:\n +(.*)/.exec(await ask("xterm h3"));
    const { stdout } = await runProgram(["sh", "-c", command], { input: "ip address" });
    expect(stdout).toContain("192.168.0.3/24");
  });

  test("the controller and a switch can be killed and started", async () => {
    expect(await ask("controller kill", "groups", "h1 ping -c1 -w30 h3")).toMatch(
      /[1-9] received[^]*the controller is stopped/,
    );
    expect(await ask("controller start", "controller log")).toContain("controller is listening");
    expect(await ask("switch s2 kill", "dump")).toContain("# s2 (dpid 0x2): stopped");
    expect(await ask("switch s2 start", "h1 ping -c1 -w30 h2")).toMatch(/[1-9] received/);
  });

  test("source reads a file in any encoding, and stops one that never ends", async () => {
    const text = "\ufeff# A comment\r\n\r\nsleep 0.01\r\nh1 echo sourced\r\n";
    expect(await ask(`source ${scratch.write("a.txt", Buffer.from(text, "utf16le"))}`)).toBe(
      "sourced\n",
    );
    const loop = scratch.path("loop.txt");
    expect(await ask(`source ${scratch.write("loop.txt", `source ${loop}`)}`)).toMatch(
      /source itself/,
    );
  });

  test.each([
    ["pingal", 'did you mean "pingall"'],
    ["h1", "add a command"],
    ["link s1 s9 down", 'no host or switch "s9"'],
    ["link h1 h2 down", "no link joins h1 and h2"],
    ["link s1 s2 sideways", "usage: link NODE NODE"],
    ["join h1 10.0.0.1", "not a multicast group"],
    ["join h2 239.1.1.1", "a member already"],
    ["join h1 ff0e::1 --source 10.0.0.2", "same family"],
    ["leave h1 239.7.7.7", "has not joined"],
    ["stream h1 239.1.1.1 --rate 0", "--rate must be a whole number from 1"],
    ["stream h1 239.1.1.1 --fast", "--fast"],
    ["igmp h1 leave 239.1.1.1 --version 1", "IGMPv1 has no leave"],
    ["dump |less", "not a pipe"],
    ["pingall &", "cannot run in the background"],
    ["join h1 239.1.1.1 --source h2 --source h3", "--source is given twice"],
    ["py net.hosts", "banyan mininet"],
    ["iperf h1", "usage: iperf"],
    ["dump /absent/file", "cannot write /absent/file"],
  ])("%s is refused in one line", async (line, complaint) => {
    const answer = await ask(line);
    expect(answer).toMatch(/^stdin:\d+: .*\n$/);
    expect(answer).toContain(complaint);
  });

  test("a script with a wrong line ends with 1", async () => {
    lab.child.stdin.end("wrong\nh1 true\nexit\nh1 echo too late\n");
    const { code, stdout } = await lab.exited;
    expect(stdout).not.toContain("too late");
    expect(code).toBe(1);
  });
});
