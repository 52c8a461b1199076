/** The worked apps, between real Linux hosts. */
import { expect, onTestFinished, test } from "vitest";
import { Lab } from "../../lab/lab.js";
import { LAB } from "../lab/support.js";
import { broadcast } from "../multicast/real-hosts.js";
import { pings } from "../support/network.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

async function labWith(app: string, topology: string, shareProcesses = true) {
  const complaints = [];
  const onOutput = (_, line) =>
    /"level":"error"|mistake|not fit|Warning/.test(line) && complaints.push(line);
  const controllers = [["--app", "fabric", "--app", app]];
  const lab = await Lab.start({ topology, controllers, shareProcesses, onOutput });
  onTestFinished(async () => {
    await lab.close();
    expect(complaints).toEqual([]);
  });
  return lab;
}

/** Answers HTTP with the host's name, and echoes UDP, on each port. */
function serve(host, ...ports: number[]) {
  const script = `for (const port of [${ports}]) {
    http.createServer((_, answer) => answer.end("${host.name}")).listen(port, () => console.log(port));
    const udp = dgram.createSocket("udp4").bind(port);
    udp.on("message", (data, from) => udp.send(data, from.port, from.address));
  }`;
  return host.namespace
    .spawn([process.execPath, "-e", script])
    .untilOutput(RegExp(`${ports.at(-1)}`));
}

const get = async (host, place: string, seconds = 20) =>
  (
    await host.namespace.attempt([
      "curl",
      "-sg",
      "--noproxy",
      "*",
      "-m",
      `${seconds}`,
      `http://${place}/`,
    ])
  ).stdout;

async function echoes(host, address: string, seconds = 20) {
  const script = `const udp = dgram.createSocket("udp4").on("message", () => process.exit(0));
    udp.send("x", 8080, "${address}"); setTimeout(() => process.exit(1), ${seconds}000);`;
  return (await host.namespace.attempt([process.execPath, "-e", script])).code === 0;
}

describeWith([...LAB, "curl"], "the example", () => {
  test("load balancer takes turns, and keeps each client's server through a cut and a restart", async () => {
    const lab = await labWith("load-balancer", "ring:5");
    const [h1, h2, ...clients] = lab.hosts;
    await Promise.all([serve(h1, 8080), serve(h2, 8080)]);
    const answers = async () => {
      const all = [];
      for (const client of clients) all.push(await get(client, "10.0.0.100"));
      return all;
    };
    expect(await answers()).toEqual(["h1", "h2", "h1"]);
    await lab.setLink("s2", "s3", "down");
    await lab.controller.stop();
    await lab.controller.start();
    await lab.ready();
    expect(await answers()).toEqual(["h1", "h2", "h1"]);
  });

  test("firewall lets in pings, port 80 and answers, and nothing else", async () => {
    const [h1, h2, h3] = (await labWith("firewall", "linear:3")).hosts;
    await Promise.all([serve(h1, 80, 8080), serve(h3, 8080)]);
    expect(await pings(h3.namespace, h1.ipv4)).toBe(true);
    expect(await get(h3, `${h1.ipv4}:80`)).toBe("h1");
    expect(await get(h1, `${h3.ipv4}:8080`)).toBe("h3");
    expect(await echoes(h1, h3.ipv4)).toBe(true);
    expect(await get(h2, `[${h3.ipv6}]:8080`)).toBe("h3");
    const refused = [
      get(h3, `${h1.ipv4}:8080`, 2),
      get(h3, `[${h1.ipv6}]:80`, 2),
      echoes(h3, h1.ipv4, 2),
    ];
    expect(await Promise.all(refused)).toEqual(["", "", false]);
  });

  test("Steiner tree saves links, and survives a link's and a switch's failure without the controller", async () => {
    const lab = await labWith("steiner-tree", "ring:7", false);
    const { flowing, receivers } = await broadcast(lab, "h1", "239.1.1.1", ["h4", "h5"]);
    const hops = async () => (await lab.controller.view("trees"))[0].hops;
    await waitFor("the tree to be protected", async () => {
      const now = await hops();
      return now.length === 4 && now.every(({ bypass }) => bypass);
    });
    await lab.ready();
    const [first] = await hops();

    await lab.controller.kill();
    await lab.setLink(first.from.switch, first.to.switch, "down");
    await flowing(50);
    await lab.setLink(first.from.switch, first.to.switch, "up");
    await lab.controller.start();
    await lab.ready();
    await waitFor("the tree to be known again", async () => (await hops()).length === 4);
    await lab.ready();

    const [, { to: middle }] = await hops();
    await lab.controller.kill();
    await lab.switches.control(middle.switch).kill();
    await flowing(50);
    expect(receivers.map(({ counts }) => counts.duplicated)).toEqual([0, 0]);
  });
});
