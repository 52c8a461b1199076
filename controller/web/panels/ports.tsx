import type { JSX } from "preact";
import type { CountedPort } from "../../api/schemas.js";
import { count, loopLabel, portLabel, rate, vlanRanges } from "../format.js";
import { useResource } from "../hooks.js";
import { hostId, linkId, portId, type Network } from "../network.js";
import { Empty, LinkTo, Table, Tag, useChange } from "../widgets.js";
import type { PanelProps } from "./panel.js";

export function Ports({ id, network, load }: PanelProps): JSX.Element {
  const [change, remark] = useChange();
  const { data: ports, error } = useResource<CountedPort[]>(`switches/${id}/ports`, load);
  if (error !== undefined || !ports) return <Empty>{error ?? "Reading…"}</Empty>;
  if (ports.length === 0) return <Empty>It has no ports.</Empty>;
  const reopen = ({ port }: CountedPort): void =>
    change("POST", `switches/${id}/ports/${port}/reopen`);
  return (
    <>
      <Table headings={["Port", "Faces", "#In", "#Out"]}>
        {ports.map((port) => (
          <tr key={port.port}>
            <td>
              {port.port}
              <small class="below whole">{port.name}</small>
            </td>
            <td>
              <Faces port={port} network={network} />{" "}
              {port.role === "shut" && (
                <button type="button" onClick={() => reopen(port)}>
                  Reopen
                </button>
              )}
              <Settings {...port} />
            </td>
            <Traffic {...port.rx} now={load.get(portId(port))?.rxBitsPerSecond} />
            <Traffic {...port.tx} now={load.get(portId(port))?.txBitsPerSecond} />
          </tr>
        ))}
      </Table>
      {remark}
    </>
  );
}

function Settings({
  nativeVlan,
  taggedVlans,
  untaggedOnly,
  edge,
}: CountedPort): JSX.Element | null {
  const settings = [
    nativeVlan !== undefined && `VLAN ${nativeVlan}`,
    taggedVlans?.length && `tagged ${taggedVlans === "all" ? "all" : vlanRanges(taggedVlans)}`,
    nativeVlan === undefined &&
      taggedVlans?.length === 0 &&
      (untaggedOnly ? "untagged only" : "no VLAN"),
    edge && "edge",
  ].filter(Boolean);
  return settings.length > 0 ? <small class="below">{settings.join(" · ")}</small> : null;
}

function Faces({ port, network }: { port: CountedPort; network: Network }): JSX.Element {
  const here = portId(port);
  const link = network.links.find(({ a, b }) => portId(a) === here || portId(b) === here);
  if (link) {
    return (
      <>
        <LinkTo kind="link" id={linkId(link.a, link.b)}>
          {portLabel(portId(link.a) === here ? link.b : link.a)}
        </LinkTo>{" "}
        {link.up || <Tag tone="bad">failed</Tag>}
      </>
    );
  }
  if (port.role === "shut") return <Tag tone="bad">shut</Tag>;
  if (port.role === "blocked") {
    return (
      <>
        <Tag tone="bad">blocked</Tag>
        <small class="below bad">
          {loopLabel({ blocked: port, other: port.loopWith ?? port })}
        </small>
      </>
    );
  }
  if (!port.up) return <Tag tone="quiet">down</Tag>;
  const hosts = network.hosts.filter((host) => portId(host) === here);
  if (hosts.length === 1) {
    return (
      <LinkTo kind="host" id={hostId(hosts[0].mac, hosts[0].vlan)}>
        {hosts[0].name}
      </LinkTo>
    );
  }
  const faces = port.role === "edge" ? `${hosts.length || "no"} hosts` : (port.role ?? "up");
  return <span class="quiet">{faces}</span>;
}

function Traffic(props: CountedPort["rx"] & { now: number | undefined }): JSX.Element {
  const lost = (props.dropped ?? 0) + (props.errors ?? 0);
  return (
    <td class="number">
      {props.now === undefined ? "–" : rate(props.now)}
      <small class="below">{count(props.packets)} packets</small>
      {lost > 0 && <small class="below warn">{count(lost)} lost</small>}
    </td>
  );
}
