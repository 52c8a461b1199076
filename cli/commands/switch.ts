import type { Argv, CommandModule, InferredOptionTypes, Options } from "yargs";
import { withOverrides } from "../../src/files/overrides.js";
import { FAST_PATH_MODES } from "../../src/openflow/fast-path.js";
import { parseDpid } from "../../src/packet/addresses.js";
import { FAIL_MODES } from "../../switch/agent/fail-mode.js";
import { parseProtocols } from "../../switch/agent/protocol-names.js";
import type { SwitchConfig } from "../../switch/config.js";
import { parsePortSettings } from "../../switch/port-settings.js";
import { raisePriority } from "../../switch/priority.js";
import { logLevelOption } from "../log-level.js";
import { runUntilSignal } from "../run-until-signal.js";
import { tlsOptions } from "../tls-options.js";
import { optimiseEagerly } from "../v8-flags.js";
import { many, one } from "../option-kinds.js";

// No option has a default here, or it would hide the config file's value.
const options = {
  dpid: { ...one, describe: "Datapath id, like 0x1", defaultDescription: "the first port's MAC" },
  port: {
    ...many,
    describe: "[NUMBER=]PORT: an interface, tap:NAME, pcap:INTERFACE or file:in=FILE,out=FILE",
  },
  controller: { ...many, describe: "Connect to tcp:HOST[:PORT], ssl:HOST[:PORT] or unix:PATH" },
  listen: { ...many, describe: "Listen on ptcp:PORT[:HOST], pssl:PORT[:HOST] or punix:PATH" },
  protocols: {
    ...many,
    describe: "Versions to offer: OpenFlow10, OpenFlow13, or both with a comma",
    defaultDescription: "both",
  },
  "ctl-listen": {
    ...many,
    describe: "Like --listen, but in OpenFlow 1.3 whatever --protocols says",
  },
  "fail-mode": {
    ...one,
    choices: FAIL_MODES,
    describe: "With no controller, keep to the flows (secure) or be a learning bridge (standalone)",
    defaultDescription: "secure",
  },
  flows: {
    ...one,
    describe: "File of flows, groups and meters to start with, in ovs-ofctl's syntax",
  },
  config: { ...one, describe: "YAML or JSON file of these settings; flags override it" },
  backend: { ...one, describe: "Module with another datapath, like ./my-backend.js" },
  "fast-path": {
    ...one,
    choices: FAST_PATH_MODES,
    describe: "Let the kernel forward busy flows, where possible (or set BANYAN_FAST_PATH)",
    defaultDescription: "auto",
  },
  "busy-poll": { type: "boolean", describe: "Spend a whole core for the least latency" },
  metrics: { ...one, describe: "Serve /metrics and /healthz on HOST:PORT" },
  "token-file": { ...one, describe: "File with the token for --metrics (or set BANYAN_TOKEN)" },
  "log-level": logLevelOption,
  ...tlsOptions,
} as const satisfies Record<string, Options>;

type Flags = InferredOptionTypes<typeof options>;

export const switchCommand: CommandModule<object, Flags> = {
  command: "switch",
  describe: "Run an OpenFlow 1.3 switch, which also speaks 1.0",
  builder: (yargs: Argv) =>
    yargs
      .options(options)
      .example(
        "$0 switch --dpid 0x1 --port 1=veth0 --port 2=tap:tap0 --controller tcp:127.0.0.1:6653",
        "Two ports, under a controller",
      )
      .example(
        "$0 switch --port eth1 --port eth2 --fail-mode standalone --listen punix:/tmp/s1.sock",
        "A learning bridge that ovs-ofctl can reach at unix:/tmp/s1.sock",
      )
      .example(
        "$0 switch --port 1=file:in=a.pcap --port 2=file:out=b.pcap --flows flows.txt",
        "Run a capture through flows, with no privilege",
      )
      .example("$0 switch --config s1.yaml", "Take the settings from a file"),
  handler: (flags) =>
    runUntilSignal(async () => {
      const { logLevel, ...settings } = withOverrides(
        await fromFile(flags.config),
        fromFlags(flags),
      );
      // A process that never sleeps would starve whatever shares its core.
      if (settings.busyPoll) optimiseEagerly();
      else raisePriority();
      const [{ createLogger }, { startSwitch }] = await Promise.all([
        import("../../src/log/create-logger.js"),
        import("../../switch/start.js"),
      ]);
      const log = createLogger({ level: logLevel });
      // A name that was just typed is more likely misspelt than late.
      const waitForInterfaces = flags.port === undefined;
      return { ...(await startSwitch({ ...settings, waitForInterfaces, log })), log };
    }),
};

async function fromFile(path: string | undefined): Promise<SwitchConfig> {
  if (path === undefined) return {};
  const { readSwitchConfig } = await import("../../switch/config.js");
  return readSwitchConfig(path);
}

function fromFlags(flags: Flags): SwitchConfig {
  return {
    dpid: flags.dpid === undefined ? undefined : parseDpid(flags.dpid),
    ports: flags.port?.map(parsePortSettings),
    controllers: flags.controller,
    listen: flags.listen,
    ctlListen: flags["ctl-listen"],
    protocols: flags.protocols?.flatMap(parseProtocols),
    failMode: flags["fail-mode"],
    flows: flags.flows,
    backend: flags.backend,
    fastPath: flags["fast-path"],
    busyPoll: flags["busy-poll"],
    metrics: flags.metrics,
    tokenFile: flags["token-file"],
    logLevel: flags["log-level"],
    privateKey: flags["private-key"],
    certificate: flags.certificate,
    caCert: flags["ca-cert"],
  };
}
