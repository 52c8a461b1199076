/** The fabric's reaction times and memory, with 20 hosts and 4 trees for each switch. */
import { Table } from "../../controller/pipeline/tables.js";
import { UserError } from "../../src/errors/user-error.js";
import { packagePath } from "../../src/files/package-path.js";
import { decodeMessage } from "../../src/openflow/codec.js";
import { flowKey } from "../../src/openflow/rules.js";
import { describedPacket } from "../../src/openflow/text/index.js";
import { formatIpv4, formatMac } from "../../src/packet/addresses.js";
import { internetChecksum, writeIpv4Checksum } from "../../src/packet/checksum.js";
import { peakMegabytes } from "../process-usage.js";
import { randomFrom } from "../random.js";
import { Campus, HOSTS_PER_SWITCH } from "./campus.js";
import { banyan, withController } from "./contenders.js";

const TREES_PER_SWITCH = 4;
const MEMBERS_PER_TREE = 10;
const JOINS = 100;
const CUTS = 30;
/** Hosts or members that are introduced at a time. */
const BATCH = 1_000;
const EXPECTED_WARNING = /its port went down/;
const IP_PAYLOAD = 34;
const [WIRE_FLOW_MOD, FLOW_MOD_TABLE] = [14, 24];

type Progress = (text: string) => void;

export interface ScaleFigures {
  joinMs: number[];
  failureMs: number[];
  repairMs: number[];
  megabytes: number[];
}

function frameFrom(host: number, terms: string): Uint8Array {
  const sender = `dl_src=${formatMac(0x020000000000 + host)},nw_src=${formatIpv4(0x0a000001 + host)}`;
  return describedPacket(`${terms},${sender}`).data;
}

function toGroup(tree: number): string {
  return `dl_dst=${formatMac(0x01005e010000 + tree)},nw_dst=${formatIpv4(0xef010000 + tree)}`;
}

/** An IGMPv2 report. An ICMP echo has the same size and checksum, so it serves as the mould. */
function report(host: number, tree: number): Uint8Array {
  const frame = Buffer.from(frameFrom(host, `icmp,nw_ttl=1,${toGroup(tree)}`));
  frame[23] = 2;
  writeIpv4Checksum(frame, 14);
  frame.writeUInt32BE(0x16000000, IP_PAYLOAD);
  frame.writeUInt32BE(0xef010000 + tree, IP_PAYLOAD + 4);
  frame.writeUInt16BE(internetChecksum(frame, IP_PAYLOAD, frame.length), IP_PAYLOAD + 2);
  return frame;
}

interface Fabric {
  campus: Campus;
  pid: number;
  random: (below: number) => number;
  /** Milliseconds from an event to the last change that it causes. */
  timed: (what: string, event: () => void, quietMs: number) => Promise<number>;
  /** Adds a member to any tree. */
  join: () => void;
}

export function measureScale(size: number, progress: Progress): Promise<ScaleFigures> {
  return withFabric(size, progress, async ({ campus, pid, random, timed, join }) => {
    progress(`${size} switches: joins and cuts`);
    const figures: ScaleFigures = { joinMs: [], failureMs: [], repairMs: [], megabytes: [] };
    for (let n = 0; n < JOINS; n++) figures.joinMs.push(await timed("a join", join, 40));
    for (let n = 0; n < CUTS; n++) {
      const cable = campus.cables[random(campus.cables.length)];
      figures.failureMs.push(await timed("a cut", () => campus.setCable(cable, false), 600));
      figures.repairMs.push(await timed("a repair", () => campus.setCable(cable, true), 600));
    }
    return { ...figures, megabytes: [peakMegabytes(pid)] };
  });
}

/** The flows and groups on the average switch, less the one flow that each has for every host. */
export async function countRules(
  size: number,
  isProtected: boolean,
  progress: Progress,
): Promise<number> {
  const held = new Set<string>();
  const prepare = (campus: Campus): void => {
    for (const sw of campus.switches) sw.hasFastFailover = isProtected;
    campus.onMod = ({ dpid }, bytes) => {
      const isForHost = bytes[1] === WIRE_FLOW_MOD && bytes[FLOW_MOD_TABLE] === Table.destination;
      const mod = isForHost ? undefined : decodeMessage(bytes);
      if (mod?.type !== "flowMod" && mod?.type !== "groupMod") return;
      const key = `${dpid} ${mod.type === "flowMod" ? flowKey(mod) : mod.groupId}`;
      if (mod.command.startsWith("delete")) held.delete(key);
      else held.add(key);
    };
  };
  await withFabric(size, progress, () => Promise.resolve(), prepare);
  return held.size / size;
}

function withFabric<Result>(
  size: number,
  progress: Progress,
  use: (fabric: Fabric) => Promise<Result>,
  prepare?: (campus: Campus) => void,
): Promise<Result> {
  return withController(
    banyan("--config", packagePath("bench/controller/scale.yaml")),
    async (port, controller) => {
      const random = randomFrom(1);
      const campus = new Campus(size, port, random);
      prepare?.(campus);
      const [hosts, trees] = [size * HOSTS_PER_SWITCH, size * TREES_PER_SWITCH];
      const timed = async (what: string, event: () => void, quietMs: number): Promise<number> => {
        const time = await campus.time(event, quietMs);
        // Figures mean nothing if the controller has lost part of the network on the way.
        const warning = controller.stderr
          .split("\n")
          .find((line) => /"msg"/.test(line) && !EXPECTED_WARNING.test(line));
        if (warning) throw new UserError(`the controller could not keep up: ${warning}`);
        if (time === undefined) throw new UserError(`the controller did nothing about ${what}`);
        return time;
      };
      const introduce = async (
        what: string,
        count: number,
        one: (n: number) => void,
      ): Promise<void> => {
        for (let done = 0; done < count; done += BATCH) {
          progress(`${size} switches: ${done} of ${count} ${what}`);
          const batch = (): void => {
            for (let n = done; n < Math.min(count, done + BATCH); n++) one(n);
          };
          await timed(what, batch, size);
        }
      };
      const watched = new Set<number>();
      const join = (tree: number): void => {
        let host = random(hosts);
        // A host's own stream, or one that it has already, would change nothing.
        while (host === tree * 5 || watched.has(host * trees + tree)) host = random(hosts);
        watched.add(host * trees + tree);
        campus.punt(host, report(host, tree), "membership");
      };

      try {
        progress(`${size} switches: discovery`);
        await timed("the switches", () => undefined, 1_000 + 4 * size);
        await introduce("hosts", hosts, (n) => campus.punt(n, frameFrom(n, "udp"), "unknownHost"));
        await introduce("trees", trees, (n) =>
          campus.punt(n * 5, frameFrom(n * 5, `udp,${toGroup(n)}`), "newSource"),
        );
        await introduce("members", trees * MEMBERS_PER_TREE, (n) => join(n % trees));

        const { pid } = controller;
        return await use({ campus, pid, random, timed, join: () => join(random(trees)) });
      } finally {
        campus.close();
      }
    },
  );
}
