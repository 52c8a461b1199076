/** Debian's Chromium on the dashboard. */
import { execFileSync } from "node:child_process";
import { chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";

/** Otherwise Chromium calls its maker's servers as it starts. */
const QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"];

/** Starts one browser for the tests around it. Returns the way to open a page for one test. */
export function sharedBrowser() {
  let browser;
  beforeAll(async () => {
    const executablePath = execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();
    browser = await chromium.launch({ executablePath, args: [...QUIET, "--disable-gpu"] });
  });
  afterAll(() => browser?.close());

  /** The test fails if the page throws, breaks its security policy, or asks another server. */
  return async (url: string, options = {}): Promise<Page> => {
    const page = await browser.newPage({ viewport: { width: 1440, height: 860 }, ...options });
    const faults = [];
    page.setDefaultTimeout(45_000);
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`));
    page.on("console", (line) => {
      // Refusals, and a controller that is down, are part of what is tested.
      const expected = /Failed to load/.test(line.text());
      if (["error", "warning"].includes(line.type()) && !expected) faults.push(line.text());
    });
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== new URL(url).origin) faults.push(request.url());
    });
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

/** What a Cytoscape selector finds on the map, as sorted labels. An edge is like "s1-s2". */
export function drawn(page: Page, selector: string): Promise<string[]> {
  return page.evaluate((wanted) => {
    const label = (node) => node.data("label");
    const nameOf = (it) =>
      it.isNode() ? label(it) : it.connectedNodes().map(label).sort().join("-");
    return document.getElementById("canvas")._cyreg.cy.$(wanted).map(nameOf).sort();
  }, selector);
}

export function expectDrawn(page: Page, selector: string) {
  return expect.poll(() => drawn(page, selector));
}

/** Where each switch is on the screen, and how large. */
export function switchBoxes(page: Page) {
  return page.evaluate(() => {
    const { cy } = document.getElementById("canvas")._cyreg;
    return cy.$("node.switch").map((node) => ({
      name: node.data("label"),
      ...node.renderedPosition(),
      width: node.renderedWidth(),
      height: node.renderedHeight(),
    }));
  });
}

/** What hides what on the map, as Cytoscape has drawn it, and how much of the canvas the map spans. */
export function mapFaults(page: Page) {
  return page.evaluate(() => {
    const { cy } = document.getElementById("canvas")._cyreg;
    const boxes = cy.$("node.switch, node.note").map((node) => {
      const isNote = node.hasClass("note");
      const box = node.boundingBox({
        includeNodes: !isNote,
        includeLabels: isNote,
        includeOverlays: false,
      });
      // Cytoscape pads a label's box.
      const pad = isNote ? 3 : 1;
      return { node, x1: box.x1 + pad, x2: box.x2 - pad, y1: box.y1 + pad, y2: box.y2 - pad };
    });
    const hidden = new Set();
    boxes.forEach((a, n) => {
      const label = a.node.data("label");
      for (const b of boxes.slice(n + 1)) {
        if (a.x1 < b.x2 && b.x1 < a.x2 && a.y1 < b.y2 && b.y1 < a.y2)
          hidden.add(`${label} on ${b.node.data("label")}`);
      }
      for (const edge of cy.edges().not(a.node.connectedEdges()).toArray()) {
        const [from, to] = [edge.source().position(), edge.target().position()];
        for (let share = 0; share < 1; share += 0.005) {
          const [x, y] = [from.x + share * (to.x - from.x), from.y + share * (to.y - from.y)];
          if (a.x1 < x && x < a.x2 && a.y1 < y && y < a.y2) hidden.add(`${label} on ${edge.id()}`);
        }
      }
    });
    const { w, h } = cy.nodes().renderedBoundingBox();
    return {
      hidden: [...hidden],
      fill: Math.min(w / cy.width(), h / cy.height()),
      zoom: cy.zoom(),
    };
  });
}
