/** The dashboard in a real browser: on a lab, and on the simulator for what a lab cannot show. */
import { expect, onTestFinished, test } from "vitest";
import { Lab } from "../../lab/lab.js";
import { readTopology } from "../../src/topology/file.js";
import { loadTopology } from "../../src/topology/index.js";
import { drawn, expectDrawn, mapFaults, sharedBrowser, switchBoxes } from "../support/browser.js";
import { describeWith, testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { HOSTILE, makeHostile, ServedNetwork } from "../support/served-network.js";
import { MulticastNetwork } from "../multicast/network.js";
import { irregular } from "./irregular.js";

const GROUP = "239.1.1.1";
const tokenFile = scratchFolder().write("token", "sesame");
const mvrConfig = scratchFolder().write("mvr.yaml", "multicast: { vlan: 100 }");

/** The desk's port carries more VLANs than the spare one, so a loop blocks the spare one. */
const CAMPUS = `
links: [[s1:9, s2:9]]
hosts:
  tv: { switch: s1, vlan: 100 }
  staff: { switch: s2, vlan: 10, tagged-vlans: [20, 30-39] }
  guest: { switch: s2, vlan: 20 }
  desk: { switch: s1, vlan: 10, tagged-vlans: 20 }
  spare: { switch: s2, vlan: 10 }
`;

const region = (page, name) => page.getByRole("region", { name });
const entry = (page, name) =>
  page
    .getByRole("navigation")
    .getByRole("link")
    .filter({ has: page.getByText(name, { exact: true }) });
const news = (page) => region(page, "Timeline").getByRole("listitem");
const colours = (page) =>
  page.evaluate(() => [
    getComputedStyle(document.documentElement).backgroundColor,
    document.getElementById("canvas")._cyreg.cy.$("node.switch").style("background-color"),
  ]);

/** A simulated network whose time passes by itself, as a page expects. */
async function running(topology, options = {}) {
  const served = await ServedNetwork.start(topology, options);
  const ticker = setInterval(() => served.net.run(20), 20);
  onTestFinished(() => clearInterval(ticker));
  return served;
}

describeWith(["chromium"], "the dashboard", () => {
  const open = sharedBrowser();

  testWith(
    ["namespaces", "iproute2"],
    "follows a lab through a join, a cut and a restart",
    async () => {
      const lab = await Lab.start({ topology: "ring:4", shareProcesses: true });
      onTestFinished(() => lab.close());
      const page = await open(await lab.dashboardUrl());
      await expectDrawn(page, "edge[kind]").toEqual(["s1-s2", "s1-s4", "s2-s3", "s3-s4"]);
      const places = await switchBoxes(page);

      await lab.host("h1").stream(GROUP, { rate: 100, size: 1_000 });
      await lab.host("h2").join(GROUP);
      await lab.host("h4").join("239.2.2.2");
      await expectDrawn(page, "edge[kind][label $= 'bit/s']").toContain("s1-s2");
      await entry(page, GROUP).click();
      await expectDrawn(page, "edge.tree").toEqual(["s1-s2"]);
      expect(await drawn(page, "node.source")).toEqual(["h1"]);
      expect(await drawn(page, "node.member")).toEqual(["h2"]);
      expect(await drawn(page, "edge.bypass")).toEqual(["s1-s4", "s2-s3", "s3-s4"]);
      await region(page, "Details").getByText("s1 → s4 → s3 → s2").waitFor();

      // 100 datagrams a second, each in a frame of 1,042 bytes.
      const arriving = region(page, "Details").getByText("Arrives at s2").locator("..");
      await arriving.getByText(/^(7[5-9]|8\d|9[01])\d kbit/).waitFor();

      await lab.setLink("s1", "s2", "down");
      await page.locator(".chart line").first().waitFor({ state: "attached" });
      await page
        .locator(".chart figcaption")
        .getByText(/link s1:2-s2:2 failed/)
        .waitFor();
      await expectDrawn(page, "edge.tree").toEqual(["s1-s4", "s2-s3", "s3-s4"]);
      await expectDrawn(page, "edge.failed").toEqual(["s1-s2"]);
      await expectDrawn(page, "edge.bypass").toEqual([]);
      const order = (boxes, axis) => boxes.toSorted((a, b) => a[axis] - b[axis])[0].name;
      for (const axis of "xy")
        expect(order(await switchBoxes(page), axis)).toBe(order(places, axis));

      await page.getByLabel("Filter by group").selectOption(GROUP);
      await news(page).filter({ hasText: "was rerouted" }).waitFor();
      expect((await news(page).allTextContents()).every((line) => line.includes(GROUP))).toBe(true);
      await page.getByLabel("Filter by host").selectOption({ label: "h2" });
      expect(await news(page).allTextContents()).toEqual([expect.stringMatching(/h2.* joined/)]);

      const canvas = await page.locator("#canvas").boundingBox();
      const { x, y } = (await switchBoxes(page)).find(({ name }) => name === "s2");
      await page.mouse.click(canvas.x + x, canvas.y + y);
      const details = page.getByRole("tabpanel");
      await details
        .getByRole("row")
        .filter({ hasText: /s1:\d failed/ })
        .waitFor();
      await page.getByRole("tab", { name: "Flows" }).click();
      await page.getByLabel("Table").selectOption("8");
      await details.getByText(`nw_dst=${GROUP}`).first().waitFor();
      await page.getByLabel("Table").selectOption("");
      await page.getByLabel("Filter flows").fill(`IP ${GROUP}`);
      const rules = () => details.locator(".rule").allTextContents();
      await expect
        .poll(async () => [...new Set((await rules()).map((it) => it.includes(GROUP)))], {
          timeout: 45_000,
        })
        .toEqual([true]);
      await page.getByRole("tab", { name: "Groups" }).click();
      await details.getByText("fast failover").first().waitFor();

      await lab.controller.kill();
      await page.getByRole("alert").getByText("does not answer").waitFor();
      expect(await drawn(page, "node.switch")).toHaveLength(4);
      await lab.controller.start();
      await page.getByRole("status").getByText("Live").waitFor();
    },
  );

  testWith(
    ["namespaces", "iproute2", "iputils-ping"],
    "shows VLANs, and a loop's two ports",
    async () => {
      const topology = readTopology("campus", CAMPUS);
      const controllers = [["--config", mvrConfig]];
      const lab = await Lab.start({ topology, controllers, shareProcesses: true, onWarning() {} });
      onTestFinished(() => lab.close());
      const page = await open(await lab.dashboardUrl());
      const details = region(page, "Details");
      const [tv, staff, guest, desk, spare] = lab.hosts;
      await guest.namespace.run(`ip link set eth0 address ${staff.mac}`);
      for (const host of [staff, guest]) await host.join(GROUP);
      await tv.stream(GROUP, { rate: 100 });

      await entry(page, GROUP).click();
      await expectDrawn(page, "node.member").toEqual(["guest\nVLAN 20", "staff\nVLAN 10"]);
      await expectDrawn(page, "node.source").toEqual(["tv\nVLAN 100"]);
      await details.getByRole("heading", { name: /From tv.*VLAN 100/ }).waitFor();
      await details.getByRole("row", { name: "s2:2 20", exact: true }).waitFor();
      await details.getByRole("link", { name: "guest" }).click();
      await expectDrawn(page, "node.chosen").toEqual(["guest\nVLAN 20"]);
      await details.getByRole("link", { name: "VLAN 10" }).click();
      await expectDrawn(page, "node.chosen").toEqual(["staff\nVLAN 10"]);
      await entry(page, "s2").click();
      await details.getByText("VLAN 10 · tagged 20, 30–39").waitFor();

      await spare.namespace.run(`ip link set eth0 netns ${desk.namespace.pid} name eth1`);
      await desk.namespace.batch("ip", [
        "link add br0 up type bridge mcast_snooping 0",
        ...["eth0", "eth1"].map((name) => `link set ${name} master br0 up`),
      ]);
      await details.getByText("loop with s1:2").waitFor();
      await page.keyboard.press("Escape");
      await details
        .getByRole("listitem")
        .filter({ hasText: /^s2:3blocked: loop with s1:2$/ })
        .waitFor();
      await expectDrawn(page, "edge.loop[label = 'loop: s2:3 (blocked) – s1:2']").toEqual([
        "s1-s2",
      ]);
      await desk.namespace.run("ip link set eth1 nomaster");
      await expectDrawn(page, "edge.loop").toEqual([]);
    },
  );

  test.each([
    ["a ring", loadTopology("ring:8")],
    ["a fat tree", loadTopology("fat-tree:4")],
    ["a backbone with coordinates", irregular(24, true)],
    ["one without", irregular(30, false)],
  ])("fills the canvas with %s, and no label hides anything", async (_, topology) => {
    const net = await MulticastNetwork.start(topology, {}, { topology });
    for (const name of ["h3", "h6", "h8"]) net.join(name, GROUP);
    const page = await open((await running(net)).url);
    const sender = setInterval(() => net.cast("h1", GROUP, {}, 0), 5);
    onTestFinished(() => clearInterval(sender));
    await expectDrawn(page, ".rate").not.toEqual([]);
    for (const address of [`#group=${GROUP}`, "#switch=0000000000000002"]) {
      await page.evaluate((hash) => (location.hash = hash), address);
      await expectDrawn(page, address.includes("group") ? "edge.tree" : ".port").not.toEqual([]);
      const { hidden, fill, zoom } = await mapFaults(page);
      expect(hidden).toEqual([]);
      expect(fill).toBeGreaterThan(0.75);
      expect(zoom).toBeGreaterThan(0.6);
    }
  });

  test("numbers the ports of the chosen switch or link, and shows the path between two hosts", async () => {
    const topology = loadTopology("ring:4");
    const { url, net } = await running(await MulticastNetwork.start(topology, {}, { topology }));
    const page = await open(url);
    await entry(page, "s2").click();
    await expectDrawn(page, ".port").toEqual(["1", "2", "3"]);
    await entry(page, "s2:3 – s3:2").click();
    await expectDrawn(page, ".port").toEqual(["2", "3"]);
    await page
      .locator(".chart figcaption")
      .getByText(/^From s2:3 .*bit/)
      .waitFor();

    await entry(page, "h1").click();
    await page.getByLabel("Show the path to").selectOption({ label: "h3" });
    await expectDrawn(page, "edge.tree").toEqual(["s1-s2", "s1-s4", "s2-s3", "s3-s4"]);
    net.cable("s1", "s2").set(false);
    await expectDrawn(page, "edge.tree").toEqual(["s1-s4", "s3-s4"]);
    net.cable("s1", "s4").set(false);
    await page.getByText("There is no path").waitFor();
    await expectDrawn(page, "edge.tree").toEqual([]);
  });

  test("can be worked by keyboard alone, and has two themes", async () => {
    const { url, net } = await running("ring:4");
    const page = await open(url, { colorScheme: "dark" });
    await entry(page, "s3").waitFor();
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    const dark = await colours(page);
    await press("Tab", "Enter");
    await expect.poll(() => colours(page)).toEqual(["rgb(255, 255, 255)", "rgb(255,255,255)"]);
    expect(dark.join()).not.toMatch(/255/);

    await press("/", "s", "ArrowDown", "ArrowDown", "ArrowDown", "ArrowUp", "Enter");
    await expectDrawn(page, ".chosen").toEqual(["s2"]);
    await page.getByRole("tab", { name: "Ports" }).press("ArrowLeft");
    await page.getByRole("tabpanel", { name: "Meters" }).getByText("pktps").first().waitFor();
    await press("Escape");
    await expectDrawn(page, ".chosen").toEqual([]);

    const [before] = await switchBoxes(page);
    await page.getByRole("application").press("+");
    expect((await switchBoxes(page))[0].width).toBeGreaterThan(before.width);

    await page.getByLabel("Search").fill("s1:2 –");
    await press("Enter");
    await expectDrawn(page, "edge.bypass").toEqual(["s1-s4", "s2-s3", "s3-s4"]);
    await page.getByLabel("Cost").fill("0");
    await press("Enter");
    await page.getByText("cost must be a number").waitFor();
    await page.getByLabel("Cost").fill("7");
    await press("Enter");
    await news(page).filter({ hasText: "costs 7" }).waitFor();

    await page.getByLabel("Search").fill((await drawn(page, "node.host"))[0]);
    await press("Enter");
    await page.getByRole("button", { name: "Block" }).press("Enter");
    await page.getByRole("button", { name: "Unblock" }).waitFor();
    expect(net.fabric.apps.acl.blocks()).toHaveLength(1);

    await page.reload();
    await page.getByRole("button", { name: "Dark theme" }).waitFor();
    await page.getByRole("button", { name: "Unblock" }).waitFor();
  });

  test("names the switch that rejects a tree's rules, until it takes them", async () => {
    const { net, url } = await running("linear:3");
    const page = await open(url);
    net.join("h3", "239.1.1.1");
    net.switch("s2").rejects = ({ type }) => type === "flowMod";
    net.cast("h1", "239.1.1.1");
    const fault = /s2.*has rejected a rule: FLOW_MOD_FAILED.TABLE_FULL/;
    await page.getByRole("alert").getByText(fault).waitFor();
    await entry(page, "239.1.1.1").click();
    await region(page, "Details").getByText(fault).waitFor();
    await region(page, "Details").getByText("not installed").waitFor();

    net.switch("s2").rejects = () => false;
    await region(page, "Details").getByText("not installed").waitFor({ state: "detached" });
    expect(await page.getByRole("alert").textContent()).toBe("");
  });

  test("asks for the token, shows a switch's words as text, and says when it is empty", async () => {
    const served = await running("single:1", { tokenFile });
    makeHostile(served.net);
    const page = await open(served.url);
    for (const [token, outcome] of [
      ["wrong", "was refused"],
      ["sesame", "Live"],
    ]) {
      await page.getByLabel("Token").fill(token);
      await page.keyboard.press("Enter");
      await page.getByText(outcome, { exact: outcome === "Live" }).waitFor();
    }
    await entry(page, "s1").click();
    await page.getByRole("tabpanel").getByText('<b>"}').waitFor();
    expect(await region(page, "Details").textContent()).toContain(HOSTILE);
    expect(await page.locator("main img, main b").count()).toBe(0);

    await served.net.switch("s1").halt();
    served.net.run(3_000);
    await page.getByText("No switches yet").waitFor();
    const linked = await open(`${served.url}#token=sesame`);
    await linked.getByText("No switches yet").waitFor();
    expect(linked.url()).toBe(served.url);
    served.net.killController();
    served.conditions = { etcd: "it is lost" };
    await page.getByText("This controller is standing by").waitFor();
    await page.getByRole("alert").getByText("etcd: it is lost").waitFor();
  });
});
