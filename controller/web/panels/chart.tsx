import type { JSX } from "preact";
import { HISTORY_MS, type Live } from "../feed.js";
import { rate, time } from "../format.js";

const [WIDTH, HEIGHT] = [360, 90];
const SHORTEST_SPAN_MS = 60_000;
/** Readings come each second. A longer silence is drawn as a gap. */
const LONGEST_STEP_MS = 3_000;
const FAILURES = ["linkDown", "switchDown", "switchAvoided"];

export interface Series {
  name: string;
  /** Bits a second, oldest first. Undefined where the switch did not answer. */
  points: readonly { time: number; value: number | undefined }[];
}

/** One or two rates over the last minutes, with a mark at each failure in the network. */
export function RateChart(
  props: Pick<Live, "history" | "notices"> & { series: Series[] },
): JSX.Element {
  const { series, history, notices } = props;
  const now = Date.now();
  const first = Math.min(...series.map(({ points }) => points.at(0)?.time ?? now));
  const minutes = Math.ceil(Math.min(HISTORY_MS, Math.max(now - first, SHORTEST_SPAN_MS)) / 60_000);
  const most = Math.max(
    1_000,
    ...series.flatMap(({ points }) => points.map(({ value }) => value ?? 0)),
  );
  const xOf = (moment: number): number => WIDTH * (1 - (now - moment) / (60_000 * minutes));
  const pathOf = ({ points }: Series): string =>
    points
      .map(({ time: moment, value }, n) => {
        if (value === undefined) return "";
        const last = n > 0 ? points[n - 1] : undefined;
        const joins = last?.value !== undefined && moment - last.time < LONGEST_STEP_MS;
        return `${joins ? "L" : "M"}${xOf(moment)},${HEIGHT - 2 - ((HEIGHT - 8) * value) / most}`;
      })
      .join("");
  // A failure goes where the page heard of it, since the controller's clock may differ from ours.
  const failures = notices
    .filter(
      ({ id, kind }) => FAILURES.includes(kind) && id > (history.at(0)?.lastNotice ?? Infinity),
    )
    .slice(-50)
    .map((it) => ({
      ...it,
      x: xOf(history.find(({ lastNotice }) => lastNotice >= it.id)?.time ?? now),
    }))
    .filter(({ x }) => x >= 0);
  const latest = failures.at(-1);
  return (
    <figure class="chart">
      <p class="quiet">{rate(most)}</p>
      <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} role="img" aria-label="Rate over time">
        {failures.map(({ id, x, summary }) => (
          <line key={id} x1={x} x2={x} y1={0} y2={HEIGHT}>
            <title>{summary}</title>
          </line>
        ))}
        {series.map((each, n) => (
          <path key={n} class={`series${n}`} d={pathOf(each)} />
        ))}
      </svg>
      <p class="quiet">
        <span>{minutes} min ago</span> <span>now</span>
      </p>
      <figcaption>
        {series.map(({ name, points }, n) => {
          const last = points.at(-1);
          const value = last && now - last.time < LONGEST_STEP_MS ? last.value : undefined;
          return (
            <p key={n} class={`series${n}`}>
              <span>{name}</span> <span>{value === undefined ? "–" : rate(value)}</span>
            </p>
          );
        })}
        {latest && (
          <p class="bad">
            {time(latest.time)} {latest.summary}
          </p>
        )}
      </figcaption>
    </figure>
  );
}
