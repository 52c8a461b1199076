import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { NoticeView } from "../api/schemas.js";
import { byName, time } from "./format.js";
import type { View } from "./view.js";
import { Empty, useSome, type Tone } from "./widgets.js";

const NOTICES_AT_A_TIME = 100;

const TONES: Partial<Record<string, Tone>> = {
  memberJoined: "good",
  linkRepaired: "good",
  sourceUp: "source",
  treeRerouted: "warn",
  topologyDiffers: "warn",
  linkDown: "bad",
  switchDown: "bad",
  portShut: "bad",
  hostBlocked: "bad",
  loopBlocked: "bad",
  loopEnded: "good",
  hostFlapping: "warn",
  addressBorrowed: "warn",
  linkBridged: "warn",
  portRestricted: "warn",
};

interface Choice {
  value: string;
  name: string;
}

/** What the network has now, and whatever else the notices speak of. */
function choicesOf(known: Choice[], mentioned: (string | undefined)[]): Choice[] {
  const names = new Map(mentioned.flatMap((value) => (value ? [[value, value]] : [])));
  for (const { value, name } of known) names.set(value, name);
  return [...names].map(([value, name]) => ({ value, name })).sort(byName);
}

export function Timeline({ notices, network }: View): JSX.Element {
  const [group, setGroup] = useState("");
  const [host, setHost] = useState("");
  const [groups, hosts] = useMemo(
    () => [
      choicesOf(
        network.groups.map((each) => ({ value: each.group, name: each.group })),
        [group, ...notices.map((notice) => notice.group)],
      ),
      choicesOf(
        network.hosts.map(({ mac, name }) => ({ value: mac, name })),
        [host, ...notices.map((notice) => notice.host)],
      ),
    ],
    [notices, network],
  );
  const matching = notices.filter(
    (notice) => (!group || notice.group === group) && (!host || notice.host === host),
  );
  const [shown, more] = useSome(matching.reverse(), NOTICES_AT_A_TIME);
  return (
    <section class="timeline" aria-label="Timeline">
      <header>
        <h2>Timeline</h2>
        <Filter of="group" choices={groups} value={group} choose={setGroup} />
        <Filter of="host" choices={hosts} value={host} choose={setHost} />
      </header>
      <div class="scrolls" tabIndex={0}>
        <ol>
          {shown.map((notice) => (
            <Line key={notice.id} {...notice} />
          ))}
        </ol>
        {more}
        {notices.length === 0 && <Empty>Joins, leaves and reroutes will appear here.</Empty>}
        {notices.length > 0 && shown.length === 0 && <Empty>Nothing matches these filters.</Empty>}
      </div>
    </section>
  );
}

interface FilterProps {
  of: string;
  choices: Choice[];
  value: string;
  choose: (value: string) => void;
}

function Filter({ of, choices, value, choose }: FilterProps): JSX.Element {
  return (
    <select
      aria-label={`Filter by ${of}`}
      value={value}
      onChange={(event) => choose(event.currentTarget.value)}
    >
      <option value="">All {of}s</option>
      {choices.map((choice) => (
        <option key={choice.value} value={choice.value}>
          {choice.name}
        </option>
      ))}
    </select>
  );
}

function Line(notice: NoticeView): JSX.Element {
  return (
    <li>
      <time dateTime={notice.time} title={notice.time}>
        {time(notice.time)}
      </time>
      <span class={`dot ${TONES[notice.kind] ?? "routine"}`} />
      <span>{notice.summary}</span>
    </li>
  );
}
