import type { JSX } from "preact";
import type { MemberInfo, TreeInfo } from "../../api/schemas.js";
import type { Live } from "../feed.js";
import { portLabel, time } from "../format.js";
import { exitId, hostId, linkId } from "../network.js";
import { Bypass, Empty, LinkTo, PortLink, Table, Tag, useSome, Vlan } from "../widgets.js";
import { Panel, type PanelProps } from "./panel.js";
import { StreamChart } from "./stream-chart.js";

export function GroupPanel(props: PanelProps): JSX.Element {
  const { id, network, trees } = props;
  const { members = [], routers = [] } = network.groups.find(({ group }) => group === id) ?? {};
  const [someMembers, moreMembers] = useSome(members, 100);
  const [someTrees, moreTrees] = useSome(trees ?? [], 10);
  const cutOff = new Set(trees?.flatMap((tree) => tree.cutOff.map(exitId)));
  return (
    <Panel kind="Group" title={id}>
      {members.length + routers.length === 0 ? (
        <Empty>Nobody has joined, so any stream is dropped at its first switch.</Empty>
      ) : (
        <Table headings={["Member", "Port", "Wants", "#Since"]}>
          {someMembers.map((member) => (
            <Member {...member} cutOff={cutOff.has(exitId(member))} />
          ))}
          {routers.map((router) => (
            <tr>
              <td>router</td>
              <td colSpan={3}>
                <PortLink at={router} /> <Vlan {...router} />
              </td>
            </tr>
          ))}
        </Table>
      )}
      {moreMembers}
      {trees?.length === 0 && <Empty>Nobody is sending to this group.</Empty>}
      {someTrees.map((tree) => (
        <Tree key={`${tree.source} ${tree.vlan ?? ""}`} tree={tree} live={props} />
      ))}
      {moreTrees}
    </Panel>
  );
}

function filterOf({ mode, sources }: MemberInfo): string {
  if (mode === "include") return sources.join(", ");
  return sources.length === 0 ? "any source" : `all but ${sources.join(", ")}`;
}

function Member(member: MemberInfo & { cutOff: boolean }): JSX.Element {
  return (
    <tr>
      <td>
        {member.host === undefined ? (
          <Tag tone="quiet">{member.static ? "static" : "unknown"}</Tag>
        ) : (
          <LinkTo kind="host" id={hostId(member.host, member.vlan)}>
            {member.name}
          </LinkTo>
        )}{" "}
        {member.cutOff && <Tag tone="bad">cut off</Tag>}
      </td>
      <td>
        <PortLink at={member} /> <Vlan {...member} />
      </td>
      <td title={member.protocol}>{filterOf(member)}</td>
      <td class="number">{time(member.since)}</td>
    </tr>
  );
}

/** Where a tree leaves the fabric. Without VLANs, the members already say that. */
function Exits({ exits }: TreeInfo): JSX.Element | null {
  const [some, more] = useSome(exits, 100);
  if (exits.every(({ vlan }) => vlan === undefined)) return null;
  return (
    <>
      <Table headings={["Exit", "VLAN"]}>
        {some.map((exit) => (
          <tr key={exitId(exit)}>
            <td>
              <PortLink at={exit} />
            </td>
            <td>{exit.vlan ?? "untagged"}</td>
          </tr>
        ))}
      </Table>
      {more}
    </>
  );
}

function Tree({ tree, live }: { tree: TreeInfo; live: Live }): JSX.Element {
  const { source, host, vlan, name, entry, hops, denied, synced, faults } = tree;
  return (
    <>
      <h3>
        <span class="dot source" /> From{" "}
        <LinkTo kind="host" id={hostId(host, vlan)}>
          {name}
        </LinkTo>{" "}
        <span class="quiet">
          {name !== source && source} on {portLabel(entry)}
        </span>{" "}
        <Vlan vlan={vlan} /> {denied && <Tag tone="bad">not allowed to send</Tag>}
        {synced || <Tag tone={faults.length > 0 ? "bad" : "warn"}>not installed</Tag>}
      </h3>
      {faults.map(({ dpid, switch: where, fault }) => (
        <p class="remark bad" key={dpid}>
          <LinkTo kind="switch" id={dpid}>
            {where}
          </LinkTo>{" "}
          {fault}.
        </p>
      ))}
      <StreamChart tree={tree} live={live} />
      {hops.length === 0 ? (
        <Empty>The stream crosses no link.</Empty>
      ) : (
        <Table headings={["Hop", "If it fails"]}>
          {hops.map(({ from, to, bypass }) => (
            <tr key={linkId(from, to)}>
              <td class="whole">
                <LinkTo kind="link" id={linkId(from, to)}>
                  {portLabel(from)} → {portLabel(to)}
                </LinkTo>
              </td>
              <td>
                <Bypass hops={bypass} />
              </td>
            </tr>
          ))}
        </Table>
      )}
      <Exits {...tree} />
    </>
  );
}
