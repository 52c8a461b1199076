import { readFile } from "node:fs/promises";
import { isIPv6 } from "node:net";
import { UserError } from "../src/errors/user-error.js";
import type { CarriedVlans } from "../src/files/vlans.js";
import { MAX_SOCKETS_PER_HOST } from "./limits.js";
import type { Namespace } from "./network/namespace.js";
import { bindUdp } from "./network/sockets.js";
import { setVlanInterfaces } from "./network/vlan-interfaces.js";
import { DEFAULT_PORT } from "./traffic/datagram.js";
import { Receiver } from "./traffic/receiver.js";
import { Stream, type StreamOptions } from "./traffic/stream.js";
import { shareVlan, streamReaches } from "./vlans.js";
import type { WiredHost } from "./wiring.js";

export interface JoinOptions {
  port?: number;
  /** A sender's address, for source-specific multicast. */
  source?: string;
}

/** A Linux host of the lab. Run commands on it through `namespace`. */
export class Host {
  readonly name: string;
  readonly mac: string;
  readonly ipv4: string;
  readonly ipv6: string;
  /** The VLANs of its port, as the lab last knew them. */
  vlans: CarriedVlans = {};
  private sockets: (Stream | Receiver)[] = [];

  constructor(
    readonly spec: WiredHost,
    readonly namespace: Namespace,
    /** Every host of the lab, this one included. */
    private readonly hosts: readonly Host[],
    private readonly multicastVlan?: number,
  ) {
    this.name = spec.name;
    this.mac = spec.mac;
    [this.ipv4] = spec.ipv4.split("/");
    [this.ipv6] = spec.ipv6.split("/");
  }

  get streams(): Stream[] {
    return this.sockets.filter((socket) => socket instanceof Stream).filter(isRunning);
  }

  get receivers(): Receiver[] {
    return this.sockets.filter((socket) => socket instanceof Receiver).filter(isRunning);
  }

  /** This host's address in the same family as `other`. */
  addressLike(other: string): string {
    return isIPv6(other) ? this.ipv6 : this.ipv4;
  }

  /** Whether the VLANs let this host's multicast reach a member on `other`. */
  streamsReach(other: Host): boolean {
    return streamReaches(this.vlans, other.vlans, this.multicastVlan);
  }

  /** Follows a change of its port's VLANs. Returns a warning if it lacks an interface for some. */
  async useVlans(vlans: CarriedVlans): Promise<string | undefined> {
    const [before, after] = [this.vlans, vlans].map(({ taggedVlans = [] }) =>
      taggedVlans === "all" ? [] : taggedVlans,
    );
    this.vlans = vlans;
    this.updateReceivers();
    return String(before) === String(after)
      ? undefined
      : setVlanInterfaces(this.namespace, before, after);
  }

  /** Starts a numbered stream to a group or to another host's address. */
  async stream(destination: string, options: StreamOptions = {}): Promise<Stream> {
    this.checkRoom();
    const socket = await bindUdp(this.namespace, this.addressLike(destination), 0);
    const stream = this.keep(new Stream(socket, destination, options));
    this.updateReceivers();
    return stream;
  }

  /** Opens a counting socket for a group, not yet joined, or for this host's own address. */
  async listen(address: string, port = DEFAULT_PORT): Promise<Receiver> {
    this.checkRoom();
    const scoped = isIPv6(address) ? `${address}%eth0` : address;
    const socket = await bindUdp(this.namespace, scoped, port);
    const streams = (): Stream[] => this.hosts.flatMap((host) => host.streams);
    const reaches = ({ source, destination }: Stream): boolean => {
      const sender = this.hosts.find((host) => host.addressLike(source) === source) ?? this;
      const isUnicast = destination === this.addressLike(destination);
      return isUnicast ? shareVlan(sender.vlans, this.vlans) : sender.streamsReach(this);
    };
    return this.keep(new Receiver(socket, this.name, address, port, streams, reaches));
  }

  async join(group: string, { port, source }: JoinOptions = {}): Promise<Receiver> {
    const receiver = await this.listen(group, port);
    try {
      receiver.join(source);
    } catch (error) {
      receiver.stop();
      throw error;
    }
    return receiver;
  }

  /** Makes the host's kernel speak one version of IGMP, for all its groups. */
  async useIgmpVersion(version: 1 | 2 | 3): Promise<void> {
    await this.namespace.run(`echo ${version} >/proc/sys/net/ipv4/conf/eth0/force_igmp_version`);
  }

  /**
   * IP packets that reached the host although it had no use for them. A socket cannot
   * show these: the kernel drops a group's traffic unless somebody has joined.
   */
  async unwantedPackets(family: 4 | 6 = 4): Promise<number> {
    const file = `/proc/${this.namespace.pid}/net/${family === 4 ? "snmp" : "snmp6"}`;
    const lines = (await readFile(file, "utf8")).split("\n").map((line) => line.split(/\s+/));
    const counter = (name: string): number =>
      Number(
        family === 4
          ? lines[1][lines[0].indexOf(name)]
          : lines.find(([label]) => label === `Ip6${name}`)?.[1],
      );
    return counter("InReceives") - counter("InDelivers");
  }

  /** Stops every stream and leaves every group. */
  stopTraffic(): void {
    for (const socket of this.sockets.splice(0)) socket.stop();
  }

  private updateReceivers(): void {
    for (const receiver of this.hosts.flatMap((host) => host.receivers)) receiver.updateStreams();
  }

  private checkRoom(): void {
    this.sockets = this.sockets.filter(isRunning);
    if (this.sockets.length >= MAX_SOCKETS_PER_HOST) {
      throw new UserError(`${this.name} has ${MAX_SOCKETS_PER_HOST} streams and groups: stop some`);
    }
  }

  private keep<Kind extends Stream | Receiver>(socket: Kind): Kind {
    this.sockets.push(socket);
    return socket;
  }
}

function isRunning({ running }: Stream | Receiver): boolean {
  return running;
}
