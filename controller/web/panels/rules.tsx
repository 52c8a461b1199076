/** A switch's flows, groups and meters, a page at a time. */
import type { ComponentChildren, JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import type { FlowInfo, MeterInfo, Page, SwitchGroupInfo, TableInfo } from "../../api/schemas.js";
import { bytes, count, plural } from "../format.js";
import { useResource } from "../hooks.js";
import { Empty, Table } from "../widgets.js";
import type { PanelProps } from "./panel.js";

const PAGE_ENTRIES = 100;
/** Each reading costs the switch a walk through all of them, so more are read once for each page. */
const MOST_TO_FOLLOW = 2_000;

interface Counted {
  packets: number | null;
  bytes: number | null;
}

interface PagesProps<Item> {
  /** Ends in "?" or "&". */
  path: string;
  revision: unknown;
  headings: [string, string];
  cells: (item: Item) => [ComponentChildren, ComponentChildren];
}

function Pages<Item extends Counted>(props: PagesProps<Item>): JSX.Element {
  const [offset, setOffset] = useState(0);
  const reading = useRef({ revision: props.revision, following: true }).current;
  if (reading.following) reading.revision = props.revision;
  const path = `${props.path}offset=${offset}&limit=${PAGE_ENTRIES}`;
  const { data, error } = useResource<Page<Item>>(path, reading.revision);
  if (data) reading.following = data.total <= MOST_TO_FOLLOW;
  if (error !== undefined || !data) return <Empty>{error ?? "Reading…"}</Empty>;
  if (data.total === 0) return <Empty>There are none.</Empty>;
  return (
    <>
      <Table headings={[...props.headings, "#Packets"]}>
        {data.items.map((item) => {
          const [label, rule] = props.cells(item);
          return (
            <tr>
              <td class="whole">{label}</td>
              <td class="rule">{rule}</td>
              <td class="number">
                {count(item.packets)}
                <small class="below">{bytes(item.bytes)}</small>
              </td>
            </tr>
          );
        })}
      </Table>
      {(offset > 0 || data.total > PAGE_ENTRIES) && <Pager {...data} turn={setOffset} />}
      {reading.following || <Empty>With so many, counters are read once for each page.</Empty>}
    </>
  );
}

function Pager(props: Page<unknown> & { turn: (offset: number) => void }): JSX.Element {
  const { offset, total, items, turn } = props;
  const end = offset + items.length;
  return (
    <p class="inline">
      <button type="button" disabled={offset === 0} onClick={() => turn(offset - PAGE_ENTRIES)}>
        Previous
      </button>
      <button type="button" disabled={end >= total} onClick={() => turn(end)}>
        Next
      </button>
      {offset + 1}–{end} of {total.toLocaleString("en")}
    </p>
  );
}

/** Lets a line break after each comma. */
function Rule({ text }: { text: string }): JSX.Element {
  return <>{text.split(/(?<=,)/).flatMap((part) => [part, <wbr />])}</>;
}

export function Flows({ id, load, network }: PanelProps): JSX.Element {
  const [table, setTable] = useState("");
  const [search, setSearch] = useState("");
  const filters = Object.entries({ table, search }).filter(([, value]) => value !== "");
  const query = filters.map(([key, value]) => `${key}=${encodeURIComponent(value)}&`).join("");
  const tables = useResource<TableInfo[]>(`switches/${id}/tables`, network).data ?? [];
  return (
    <>
      <p class="inline">
        <select aria-label="Table" onChange={(event) => setTable(event.currentTarget.value)}>
          <option value="">All tables</option>
          {tables.map((each) => (
            <option key={each.table} value={each.table}>
              {each.table} {each.name} ({plural(each.flows, "flow")})
            </option>
          ))}
        </select>
        <input
          type="search"
          class="filter"
          aria-label="Filter flows"
          placeholder="Filter"
          onInput={(event) => setSearch(event.currentTarget.value.trim())}
        />
      </p>
      <Pages<FlowInfo>
        key={query}
        path={`switches/${id}/flows?${query}`}
        revision={load}
        headings={["Table", "Match and actions"]}
        cells={(flow) => [
          [flow.table, <small class="below">prio {flow.priority}</small>],
          [
            <Rule text={flow.match || "any"} />,
            <span class="below quiet">
              → <Rule text={flow.actions} />
            </span>,
          ],
        ]}
      />
    </>
  );
}

export function Groups({ id, load }: PanelProps): JSX.Element {
  return (
    <Pages<SwitchGroupInfo>
      path={`switches/${id}/groups?`}
      revision={load}
      headings={["Group", "Buckets"]}
      cells={(group) => [
        [group.id, <small class="below">{group.type.replace("fastF", "fast f")}</small>],
        group.buckets.map(({ actions, watchPort, packets }) => (
          <span class="below">
            <Rule text={actions} />{" "}
            <span class="quiet">
              ({watchPort !== undefined && `watches ${watchPort}; `}
              {count(packets)})
            </span>
          </span>
        )),
      ]}
    />
  );
}

export function Meters({ id, load }: PanelProps): JSX.Element {
  return (
    <Pages<MeterInfo>
      path={`switches/${id}/meters?`}
      revision={load}
      headings={["Meter", "Bands"]}
      cells={(meter) => [
        meter.id,
        [
          <Rule text={meter.text} />,
          <span class="below quiet">
            over the rate: {meter.bands.map(({ packets }) => count(packets)).join(", ")}
          </span>,
        ],
      ]}
    />
  );
}
