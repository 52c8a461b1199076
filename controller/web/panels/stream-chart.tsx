import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { FlowInfo, Page, TableInfo, TreeInfo } from "../../api/schemas.js";
import { HISTORY_MS, type Live } from "../feed.js";
import { useResource } from "../hooks.js";
import { rateBetween } from "../stream-rate.js";
import { RateChart, type Series } from "./chart.js";

/** Over less time than this, a rate would be mostly chance. */
const SHORTEST_STEP_MS = 500;

/** A stream's rate where it enters, and where it arrives at one member's switch. */
export function StreamChart({ tree, live }: { tree: TreeInfo; live: Live }): JSX.Element {
  const ends = new Map([...tree.exits, ...tree.cutOff].map((exit) => [exit.dpid, exit.switch]));
  ends.delete(tree.entry.dpid);
  const [chosen, choose] = useState("");
  const dpid = ends.has(chosen) ? chosen : [...ends.keys()].at(-1);
  useEffect(() => choose(dpid ?? ""), [dpid]);
  const sent = {
    name: `Enters at ${tree.entry.switch}`,
    points: useRates(tree, tree.entry.dpid, live),
  };
  const arriving = useRates(tree, dpid, live);
  const series = dpid
    ? [sent, { name: `Arrives at ${ends.get(dpid) ?? ""}`, points: arriving }]
    : [sent];
  return (
    <>
      <RateChart {...live} series={series} />
      {ends.size > 1 && (
        <label class="inline">
          Measure at
          <select value={dpid} onChange={(event) => choose(event.currentTarget.value)}>
            {[...ends].map(([value, name]) => (
              <option key={value} value={value}>
                {name}
              </option>
            ))}
          </select>
        </label>
      )}
    </>
  );
}

/** Reads the counters of the stream's flows on one switch, each time that the ports' load comes. */
function useRates(tree: TreeInfo, dpid: string | undefined, { load }: Live): Series["points"] {
  const tables = useResource<TableInfo[]>(dpid && `switches/${dpid}/tables`, undefined).data;
  const table = tables?.find(({ name }) => name === "multicast")?.table;
  const { source, group, host } = tree;
  const addresses = group.includes(":")
    ? `ipv6,ipv6_src=${source},ipv6_dst=${group}`
    : `ip,nw_src=${source},nw_dst=${group}`;
  const path =
    dpid && table
      ? `switches/${dpid}/flows?table=${table}&match=${addresses},dl_src=${host}`
      : undefined;
  const { data, error } = useResource<Page<FlowInfo>>(path, load);

  const state = useRef<{ path?: string; at: number; flows?: FlowInfo[]; points: Series["points"] }>(
    { at: 0, points: [] },
  );
  if (state.current.path !== path) state.current = { path, at: 0, points: [] };
  const { at, flows, points } = state.current;
  const time = Date.now();
  if (error !== undefined) state.current.flows = undefined;
  else if (data && data.items !== flows && time - at > SHORTEST_STEP_MS) {
    const value = flows && rateBetween(flows, data.items, time - at);
    const kept = points.filter((point) => point.time > time - HISTORY_MS);
    state.current = { path, at: time, flows: data.items, points: [...kept, { time, value }] };
  }
  return state.current.points;
}
