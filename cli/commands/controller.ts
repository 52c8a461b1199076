import type { CommandModule, InferredOptionTypes, Options } from "yargs";
import { UserError } from "../../src/errors/user-error.js";
import { logLevelOption } from "../log-level.js";
import { runUntilSignal } from "../run-until-signal.js";
import { tlsOptions } from "../tls-options.js";
import { collectGarbageEarly } from "../v8-flags.js";
import { many, one } from "../option-kinds.js";

// Defaults are described, not set, so that a config file can fill in whatever is left out.
const options = {
  listen: {
    ...many,
    describe: "Where switches connect: ptcp:PORT[:IP], pssl:PORT[:IP] or punix:PATH (repeatable)",
    defaultDescription: "ptcp:6653:127.0.0.1",
  },
  app: {
    ...many,
    describe:
      "fabric, simple-switch, firewall, load-balancer, steiner-tree, or your own module's path (repeatable)",
    defaultDescription: "fabric",
  },
  routing: {
    ...one,
    choices: ["proactive", "reactive"],
    describe: "Install unicast routes when a host is learned, or at a pair's first packet",
    defaultDescription: "proactive",
  },
  "drop-ipv6": { type: "boolean", describe: "Drop hosts' IPv6 at the edge" },
  http: {
    ...one,
    describe:
      "Where to serve the dashboard, API and metrics: HOST:PORT or unix:PATH (or --no-http)",
    defaultDescription: "127.0.0.1:8080",
  },
  "token-file": { ...one, describe: "File with the token for --http (or set BANYAN_TOKEN)" },
  "snoop-link-local": {
    type: "boolean",
    describe: "Give groups in 224.0.0.0/24 trees too, instead of flooding them",
  },
  topology: { ...one, describe: "A topology file, for names and link costs" },
  "state-dir": {
    ...one,
    describe: "A folder for the snapshot and the history (or --no-state-dir)",
    defaultDescription: "~/.local/state/banyan/ADDRESS",
  },
  etcd: {
    ...many,
    describe:
      "Run as one of several controllers, which elect a leader through this etcd (repeatable)",
  },
  "resync-interval": {
    ...one,
    describe: "How often each switch is read back, so that whatever was changed on it is restored",
    defaultDescription: "30s",
  },
  config: { ...one, describe: "A YAML or JSON file of settings; flags override it" },
  "log-level": logLevelOption,
  ...tlsOptions,
} as const satisfies Record<string, Options>;

export const controllerCommand: CommandModule<object, InferredOptionTypes<typeof options>> = {
  command: "controller",
  describe: "Run the controller, for any OpenFlow 1.3 switches",
  builder: (yargs) =>
    yargs
      .options(options)
      .example("$0 controller", "The fabric, for switches on this machine")
      .example("$0 controller --listen ptcp:6653:0.0.0.0", "For a real network")
      .example("$0 controller --etcd http://127.0.0.1:2379", "A leader, or its standby")
      .example("$0 controller --app simple-switch", "The textbook learning switch")
      .example("$0 controller --app fabric --app ./my-app.js", "Your own app beside the fabric"),
  handler: (flags) =>
    runUntilSignal(async () => {
      const { startController } = await import("../../controller/start.js");
      collectGarbageEarly();
      const { duration } = await import("../../src/files/scalars.js");
      const interval = duration.optional().safeParse(flags.resyncInterval);
      if (interval.error)
        throw new UserError(`--resync-interval ${interval.error.issues[0].message}`);
      const { app: apps, http = true, stateDir = true } = flags;
      return startController({ ...flags, apps, http, stateDir, resyncInterval: interval.data });
    }),
};
