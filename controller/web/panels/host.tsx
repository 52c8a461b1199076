import type { JSX } from "preact";
import { byName, time } from "../format.js";
import { hostId, hostsWithId, macOf } from "../network.js";
import { select } from "../selection.js";
import { Facts, LinkTo, PortLink, Tag, useChange, useSome } from "../widgets.js";
import { Gone, Panel, type PanelProps } from "./panel.js";

export function HostPanel({ id, network }: PanelProps): JSX.Element {
  const [change, remark] = useChange();
  const host = hostsWithId(network, id).at(0);
  const mac = macOf(id);
  const namesakes = network.hosts.filter((it) => it.mac === mac && it !== host);
  const block = network.blocks.find((it) => it.mac === mac);
  const joined = network.groups.filter(({ members }) =>
    members.some((it) => it.host === mac && it.vlan === host?.vlan),
  );
  const [groups, more] = useSome(joined, 100);
  const place = host ?? block;
  if (!place) return <Gone kind="Host" />;
  const peers = network.hosts.filter((it) => host && it !== host && it.vlan === host.vlan);
  const toggle = (): void =>
    block ? change("DELETE", `blocks/${mac}`) : change("POST", "blocks", { host: mac });
  return (
    <Panel kind="Host" title={host?.name ?? mac} tags={block && <Tag tone="bad">blocked</Tag>}>
      <Facts
        of={{
          "IP address": host?.ip,
          "MAC address": mac,
          VLAN: host?.vlan,
          Port: <PortLink at={place} />,
          Since: host && time(host.since),
          "Blocked until": block?.until && time(block.until),
        }}
      />
      <button type="button" onClick={toggle}>
        {block ? "Unblock" : "Block"}
      </button>
      {remark}
      {peers.length > 0 && (
        <label class="inline">
          Show the path to
          <select
            onChange={({ currentTarget: { value } }) =>
              select({ kind: "path", id: `${hostId(mac, host?.vlan)}-${value}` })
            }
          >
            <option value="">a host</option>
            {peers.sort(byName).map((it) => (
              <option key={it.mac} value={hostId(it.mac, it.vlan)}>
                {it.name}
              </option>
            ))}
          </select>
        </label>
      )}
      {namesakes.length > 0 && <h3>The same address in other VLANs</h3>}
      <ul class="rows">
        {namesakes.map((it) => (
          <li key={hostId(mac, it.vlan)}>
            <LinkTo kind="host" id={hostId(mac, it.vlan)}>
              {it.vlan === undefined ? "Untagged" : `VLAN ${it.vlan}`}
            </LinkTo>
            <PortLink at={it} />
          </li>
        ))}
      </ul>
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
