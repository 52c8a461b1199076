/** Commands that join groups and send to them. */
import { isIP, isIPv6 } from "node:net";
import { formatIp, parseIp } from "../../../src/packet/ip.js";
import { codeOf, UserError } from "../../../src/errors/user-error.js";
import type { Host } from "../../host.js";
import type { Lab } from "../../lab.js";
import { MAX_STREAM_RATE } from "../../limits.js";
import { sendIgmp } from "../../probes.js";
import { DEFAULT_PORT, MAX_DATAGRAM_SIZE, MIN_DATAGRAM_SIZE } from "../../traffic/datagram.js";
import { IGMP_KINDS } from "../../traffic/igmp.js";
import type { Receiver } from "../../traffic/receiver.js";
import type { Stream } from "../../traffic/stream.js";
import { describeCounts } from "../../traffic/tally.js";
import { eventually } from "../../wait.js";
import { expectWords, readChoice, readGroup, readWhole, splitOptions } from "../command.js";
import type { Command, Context } from "../command.js";
import { settleMembership, settleStream } from "../settle.js";

/** Fits a link of 1 Mbit/s. */
const DEFAULT_STREAM = { rate: "100", size: "1000", seconds: 2 };

function readSource(lab: Lab, text: string | undefined, group: string): string | undefined {
  if (text === undefined) return undefined;
  if (isIP(text) === 0) return lab.host(text).addressLike(group);
  if (isIP(text) === isIP(group)) return formatIp(parseIp(text));
  throw new UserError(`${text} cannot send to ${group}: use an address of the same family`);
}

function readVersion(text: string): 1 | 2 | 3 {
  return readWhole("the IGMP version", text.replace(/^v/i, ""), 1, 3) as 1 | 2 | 3;
}

function readPort(text = String(DEFAULT_PORT)): number {
  return readWhole("--port", text, 1, 65_535);
}

/** Reads "HOST... GROUP". */
function readHostsAndGroup(lab: Lab, words: string[]): { hosts: Host[]; group: string } {
  const group = readGroup(expectWords(words, 2, Infinity)[words.length - 1]);
  return { hosts: [...new Set(words.slice(0, -1))].map((name) => lab.host(name)), group };
}

function membership(host: Host, group: string): Receiver | undefined {
  return host.receivers.find(({ address }) => address === group);
}

async function join(host: Host, group: string, port: number, source?: string): Promise<void> {
  const receiver = membership(host, group);
  try {
    if (!receiver) await host.join(group, { port, source });
    else if (receiver.port === port) receiver.join(source);
    else
      throw new UserError(`${host.name} has joined ${group} on port ${receiver.port}: leave first`);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    const cause = receiver ? "it is a member already, so leave first" : codeOf(error);
    throw new UserError(`${host.name} cannot join ${group} that way: ${cause}`);
  }
}

/** Waits for a stream to end, and reports what each member made of it. */
async function follow(
  { lab, print, signal }: Context,
  host: Host,
  stream: Stream,
): Promise<boolean> {
  const members = lab.hosts
    .flatMap(({ receivers }) => receivers)
    .filter((member) => member.asksFor(stream));
  for (const member of members) member.takeCounts();
  await eventually(() => !stream.running, { signal, timeoutMs: Infinity });
  stream.stop();
  await Promise.all(members.map((member) => member.untilCounted()));

  print(`${host.name} sent ${stream.sent} datagrams to ${stream.destination}`);
  if (members.length === 0) print(`nobody has joined it on port ${stream.port}`);
  let passed = true;
  for (const member of members) {
    const { hostName, counts } = member;
    if (member.expects(stream)) {
      print(`${hostName}: ${describeCounts(counts)}`);
      passed &&= counts.lost === 0;
    } else {
      const leaked = member.hasReached(stream, 1);
      print(
        `${hostName}: in another VLAN, ${leaked ? "yet it received the stream" : "so it received none"}`,
      );
      passed &&= !leaked;
    }
  }
  return passed;
}

function describeReception(member: Receiver, streams: Stream[]): string {
  const { counts, knowsLoss, port } = member;
  const asked = streams.filter((stream) => member.asksFor(stream));
  const isApart = asked.length > 0 && !asked.some((stream) => member.expects(stream));
  const remark = isApart ? "; the sender is in another VLAN" : "";
  if (knowsLoss) return describeCounts(counts) + remark;
  if (isApart) return `${counts.received} received${remark}`;
  return `${counts.received} received on port ${port}; loss is known only for the stream command`;
}

export const trafficCommands: Command[] = [
  {
    name: "join",
    usage: "join HOST... GROUP [--source HOST] [--igmp 1|2|3] [--port N]",
    summary: "have hosts join a group, and count what they receive",
    completions: [["host"], ["host", "group", ["--source", "--igmp", "--port"]]],
    async run(context, line) {
      const { words, options } = splitOptions(line.words, ["source", "igmp", "port"]);
      const { hosts, group } = readHostsAndGroup(context.lab, words);
      const source = readSource(context.lab, options.source, group);
      const port = readPort(options.port);
      const version = options.igmp === undefined ? undefined : readVersion(options.igmp);
      if (version && isIPv6(group)) throw new UserError(`${group} is joined by MLD: drop --igmp`);
      for (const host of hosts) {
        if (version) await host.useIgmpVersion(version);
        await join(host, group, port, source);
      }
      await settleMembership(context, hosts, group, true);
    },
  },
  {
    name: "leave",
    usage: "leave HOST... GROUP",
    summary: "have hosts leave a group",
    completions: [["host"], ["host", "group"]],
    async run(context, { words }) {
      const { hosts, group } = readHostsAndGroup(context.lab, words);
      const nonMember = hosts.find((host) => !membership(host, group));
      if (nonMember) throw new UserError(`${nonMember.name} has not joined ${group}: see stats`);
      for (const host of hosts) membership(host, group)?.stop();
      await settleMembership(context, hosts, group, false);
    },
  },
  {
    name: "stream",
    usage: "stream HOST GROUP [--count N] [--rate PER_SECOND] [--size BYTES] [--port N] [&]",
    summary: "send numbered datagrams for 2 s and report; with & keep sending until stop",
    completions: [["host"], ["group"], [["--count", "--rate", "--size", "--port"]]],
    background: true,
    async run(context, line) {
      const { words, options } = splitOptions(line.words, ["count", "rate", "size", "port"]);
      const [name, address] = expectWords(words, 2);
      const given = { ...DEFAULT_STREAM, ...options };
      const rate = readWhole("--rate", given.rate, 1, MAX_STREAM_RATE);
      const size = readWhole("--size", given.size, MIN_DATAGRAM_SIZE, MAX_DATAGRAM_SIZE);
      const usualCount = line.background ? Infinity : rate * DEFAULT_STREAM.seconds;
      const count =
        given.count === undefined ? usualCount : readWhole("--count", given.count, 1, 2 ** 31);
      const host = context.lab.host(name);
      const port = readPort(given.port);
      await context.lab.readVlans();
      const stream = await host.stream(readGroup(address), { rate, size, count, port, held: true });
      // A fast stream loses what it sends before its tree is there.
      const opened = settleStream(context, stream).finally(() => stream.release());
      const [passed] = await Promise.all([
        line.background || follow(context, host, stream),
        opened,
      ]);
      return passed;
    },
  },
  {
    name: "stop",
    usage: "stop [HOST]...",
    summary: "stop the streams and background programs of these hosts, or all",
    completions: [["host"]],
    async run({ lab, jobs }, { words }) {
      const hosts = words.length > 0 ? words.map((name) => lab.host(name)) : lab.hosts;
      for (const stream of hosts.flatMap(({ streams }) => streams)) stream.stop();
      await jobs.stop(words.length > 0 ? hosts.map(({ namespace }) => namespace) : undefined);
    },
  },
  {
    name: "stats",
    usage: "stats",
    summary: "show the running streams, and what each member has received",
    async run({ lab, print, signal }, { words }) {
      expectWords(words, 0);
      const members = lab.hosts.flatMap(({ receivers }) => receivers);
      await Promise.all(members.map((member) => member.untilCounted({ signal })));
      const running = lab.hosts.flatMap(({ streams }) => streams);
      const lines = lab.hosts.flatMap(({ name, streams, receivers }) => [
        ...streams.map(({ destination, sent }) => `${name} -> ${destination}: ${sent} sent`),
        ...receivers.map(
          (each) => `${name} <- ${each.address}: ${describeReception(each, running)}`,
        ),
      ]);
      print(lines.join("\n") || "no streams and no members: see help stream and help join");
    },
  },
  {
    name: "igmp",
    usage: `igmp HOST ${IGMP_KINDS.join("|")} [GROUP] [--version 1|2|3]`,
    summary: "send one IGMP message, which the host will not repeat",
    completions: [["host"], [IGMP_KINDS], ["group", ["--version"]]],
    async run({ lab }, line) {
      const { words, options } = splitOptions(line.words, ["version"]);
      const [name, kind] = expectWords(words, 2, 3);
      await sendIgmp(lab.host(name), {
        kind: readChoice(kind, IGMP_KINDS),
        version: readVersion(options.version ?? "3"),
        group: words.length === 3 ? readGroup(words[2]) : undefined,
      });
    },
  },
];
