import type { JSX } from "preact";
import { time } from "../format.js";
import { Facts, LinkTo, PortLink, Tag, useChange, useSome } from "../widgets.js";
import { Gone, Panel, type PanelProps } from "./panel.js";

export function HostPanel({ id, network }: PanelProps): JSX.Element {
  const [change, remark] = useChange();
  const host = network.hosts.find(({ mac }) => mac === id);
  const block = network.blocks.find(({ mac }) => mac === id);
  const joined = network.groups.filter(({ members }) => members.some((it) => it.host === id));
  const [groups, more] = useSome(joined, 100);
  const place = host ?? block;
  if (!place) return <Gone kind="Host" />;
  const toggle = (): void =>
    block ? change("DELETE", `blocks/${id}`) : change("POST", "blocks", { host: id });
  return (
    <Panel kind="Host" title={host?.name ?? id} tags={block && <Tag tone="bad">blocked</Tag>}>
      <Facts
        of={{
          "IP address": host?.ip,
          "MAC address": id,
          Port: <PortLink at={place} />,
          Since: host && time(host.since),
          "Blocked until": block?.until && time(block.until),
        }}
      />
      <button type="button" onClick={toggle}>
        {block ? "Unblock" : "Block"}
      </button>
      {remark}
      {groups.length > 0 && <h3>Member of</h3>}
      <ul class="rows">
        {groups.map(({ group }) => (
          <li key={group}>
            <LinkTo kind="group" id={group}>
              {group}
            </LinkTo>
          </li>
        ))}
      </ul>
      {more}
    </Panel>
  );
}
