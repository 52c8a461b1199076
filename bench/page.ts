/** Puts results into a Markdown page, so that no figure is copied by hand. */
import { formatFigure, type Results, type Standing, standings } from "./results.js";
import type { Measurement } from "./suite.js";

const SECTION = /(<!-- figures: (\w+) -->\n)[^]*?(<!-- end of figures -->)/g;

/** Replaces the marked section of each suite that has results, and leaves the others. */
export function fillPage(page: string, { machine, measurements }: Results): string {
  return page.replace(SECTION, (section, start: string, suite: string, end: string) => {
    const rows = measurements.filter((each) => each.suite === suite).map(tableRow);
    if (rows.length === 0) return section;
    const hasPeers = rows.some((cells) => cells[2] !== "");
    const table = [
      ["Measurement", "Banyan", "Peers", "Lead"],
      Array<string>(4).fill("---"),
      ...rows,
    ];
    const lines = table.map((cells) => `| ${cells.slice(0, hasPeers ? 4 : 2).join(" | ")} |`);
    return `${start}\n${lines.join("\n")}\n\nMeasured on ${machine}.\n\n${end}`;
  });
}

function tableRow(measurement: Measurement): string[] {
  const all = standings(measurement);
  const ours = all.filter(({ isOurs }) => isOurs);
  return [
    `\`${measurement.name}\`: ${measurement.title} (${measurement.unit})`,
    ours.map(describe).join("<br>"),
    all
      .filter(({ isOurs }) => !isOurs)
      .map(describe)
      .join("<br>"),
    ours.flatMap(({ lead }) => (lead === undefined ? [] : `${lead.toFixed(2)}x`)).join("<br>"),
  ];
}

function describe({ contender, median, least, most }: Standing): string {
  const name = contender === "banyan" ? "" : `${contender}: `;
  const range = least === most ? "" : ` (${formatFigure(least)} to ${formatFigure(most)})`;
  return `${name}${formatFigure(median)}${range}`;
}
