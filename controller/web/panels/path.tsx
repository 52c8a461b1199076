import type { JSX } from "preact";
import { portLabel } from "../format.js";
import { endsOfPath, linkId } from "../network.js";
import { Empty, LinkTo, Table } from "../widgets.js";
import { Panel, type PanelProps } from "./panel.js";

export function PathPanel({ id, network, path }: PanelProps): JSX.Element {
  const [from, to] = endsOfPath(network, id);
  const { hops = [], obstacle } = path.data ?? {};
  const forks = new Set(hops.map((hop) => hop.from.dpid)).size < hops.length;
  const remark = path.error ?? (obstacle && `There is no path: ${obstacle}.`);
  return (
    <Panel kind="Path" title={`${from?.name ?? "?"} → ${to?.name ?? "?"}`}>
      {remark !== undefined && <p class="remark bad">{remark}</p>}
      {path.data && !remark && hops.length === 0 && <Empty>Both hosts are on one switch.</Empty>}
      {hops.length > 0 && !remark && (
        <Table headings={["Hop"]}>
          {hops.map((hop) => (
            <tr key={linkId(hop.from, hop.to)}>
              <td>
                <LinkTo kind="link" id={linkId(hop.from, hop.to)}>
                  {portLabel(hop.from)} → {portLabel(hop.to)}
                </LinkTo>
              </td>
            </tr>
          ))}
        </Table>
      )}
      {forks && <Empty>These paths cost the same. The switches spread flows over them.</Empty>}
      <p class="inline">
        <LinkTo kind="path" id={id.split("-").reverse().join("-")}>
          The way back
        </LinkTo>
      </p>
    </Panel>
  );
}
