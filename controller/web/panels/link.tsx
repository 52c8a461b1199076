import type { JSX } from "preact";
import { portLabel } from "../format.js";
import { linkId, portId } from "../network.js";
import { Bypass, Facts, Tag, useChange, valueOnSubmit } from "../widgets.js";
import { RateChart } from "./chart.js";
import { Gone, Panel, type PanelProps } from "./panel.js";

export function LinkPanel({ id, network, history, notices }: PanelProps): JSX.Element {
  const [change, remark] = useChange();
  const link = network.links.find(({ a, b }) => linkId(a, b) === id);
  if (!link) return <Gone kind="Link" />;
  const { a, b, up, cost } = link;
  const path = `links/${a.dpid}/${a.port}/cost`;
  const series = [a, b].map((from) => ({
    name: `From ${portLabel(from)}`,
    points: history.map(({ time, sent }) => ({ time, value: sent.get(portId(from)) })),
  }));
  const tags = [
    <Tag tone={up ? "good" : "bad"}>{up ? "up" : "failed"}</Tag>,
    up && !link.live && <Tag tone="bad">not live</Tag>,
    link.damped && <Tag tone="warn">flapping</Tag>,
  ];
  return (
    <Panel kind="Link" title={`${portLabel(a)} – ${portLabel(b)}`} tags={tags}>
      <RateChart series={series} history={history} notices={notices} />
      <Facts
        of={{
          "If it fails": up ? <Bypass hops={link.bypass} /> : undefined,
          "Watched by": up ? (link.bfd ? "carrier and BFD" : "carrier and probes") : undefined,
          Broadcasts: link.onBroadcastTree ? "cross it" : "go another way",
          MTU: link.mtuTooSmall ? "too small for full-size frames on a bypass" : undefined,
        }}
      />
      <form class="inline" onSubmit={valueOnSubmit((text) => change("PUT", path, { cost: text }))}>
        <label>
          Cost <input key={cost} inputMode="decimal" size={8} required defaultValue={`${cost}`} />
        </label>
        <button type="submit">Set</button>
        <button type="button" onClick={() => change("DELETE", path)}>
          Reset
        </button>
      </form>
      {remark}
    </Panel>
  );
}
