import type { Arguments, CommandModule, InferredOptionTypes, Options } from "yargs";
import type { ControllerFlags } from "../../lab/controller-settings.js";
import { UserError } from "../../src/errors/user-error.js";
import { many, one } from "../option-kinds.js";

const options = {
  switch: {
    ...one,
    choices: ["banyan", "ovs", "mixed"],
    default: "banyan",
    describe: "Banyan's switches, Open vSwitch's, or the two in turn",
  },
  controller: {
    ...many,
    describe: "Your own controller at tcp:HOST[:PORT] or unix:PATH (repeatable), or none",
    defaultDescription: "the lab runs one",
  },
  test: {
    ...one,
    choices: ["pingall", "multicast"],
    conflicts: "script",
    describe: "Run one test in place of the prompt, and exit with 0 or 1",
  },
  script: { ...one, describe: "Run a file of commands in place of the prompt" },
  app: {
    ...many,
    describe: "For the lab's controller: fabric, simple-switch, an example or your own module",
  },
  routing: { ...one, choices: ["proactive", "reactive"], describe: "For the lab's controller" },
  "snoop-link-local": { type: "boolean", describe: "For the lab's controller" },
  "state-dir": { ...one, describe: "For the lab's controller: keep its history in this folder" },
  http: {
    ...one,
    describe: "Where to serve the dashboard and API: PORT, HOST:PORT or unix:PATH (or --no-http)",
    defaultDescription: "a free port of 127.0.0.1",
  },
  "token-file": { ...one, describe: "File with the token for --http (or set BANYAN_TOKEN)" },
  config: { ...one, describe: "For the lab's controller: a file with any other settings" },
} as const satisfies Record<string, Options>;

type Flags = InferredOptionTypes<typeof options> & { topology?: string };

const PASSED_ON = [
  "app",
  "routing",
  "snoop-link-local",
  "state-dir",
  "config",
  "http",
  "token-file",
] as const;

function controllerFlags(flags: Arguments<Flags>): ControllerFlags {
  const given = PASSED_ON.filter((name) => flags[name] !== undefined);
  if (given.length > 0 && flags.controller) {
    throw new UserError(`--${given[0]} is for the lab's own controller: drop it, or --controller`);
  }
  return Object.fromEntries(given.map((name) => [name, flags[name]]));
}

export const labCommand: CommandModule<object, Flags> = {
  command: "lab [topology]",
  describe: "Build a network of hosts, switches and a controller on this machine",
  builder: (yargs) =>
    yargs
      .positional("topology", {
        type: "string",
        describe:
          "A file (YAML, JSON, GraphML, GML, DOT, MiniEdit), a bundled name, or a generator " +
          "such as linear:N, ring:N, mesh:N, tree:DEPTH,FANOUT, fat-tree:K or torus:X,Y",
        defaultDescription: "a menu, or ring:4 with no terminal",
      })
      .options(options)
      .example("$0 lab ring:4", "A ring of four switches, with a prompt")
      .example("$0 lab linear:3,hosts=2 --test pingall", "Two hosts on each switch, and a test")
      .example("$0 lab campus.json --switch ovs", "Your own topology, on Open vSwitch")
      .example("$0 lab tree:2,2 --controller tcp:127.0.0.1:6653", "Your own controller")
      .example('echo "h1 ping -c3 h2" | $0 lab ring:4', "Commands from a pipe"),
  async handler(flags) {
    if (flags.controller?.includes("none") && flags.controller.length > 1) {
      throw new UserError("--controller none contradicts the other --controller: drop one");
    }
    const { runSession } = await import("../../lab/session.js");
    await runSession({
      topology: flags.topology,
      switches: flags.switch,
      controllers: flags.controller?.filter((address) => address !== "none"),
      controllerFlags: controllerFlags(flags),
      test: flags.test,
      script: flags.script,
    });
  },
};
