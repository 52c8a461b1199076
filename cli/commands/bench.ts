import type { Argv, CommandModule } from "yargs";
import type { BenchFlags } from "../../bench/pipeline/command.js";
import { one } from "../option-kinds.js";

const number = { type: "number", requiresArg: true } as const;

export const benchCommand: CommandModule<object, BenchFlags> = {
  command: "bench [workloads..]",
  describe: "Measure the packet pipeline in memory, with no privilege",
  builder: (yargs: Argv) =>
    yargs
      .positional("workloads", {
        type: "string",
        array: true,
        describe: "Such as l2, routing, acl, multicast or meters",
        defaultDescription: "all",
      })
      .options({
        list: { type: "boolean", describe: "List the built-in workloads" },
        flows: { ...one, describe: "Your own flows, groups and meters, in ovs-ofctl's syntax" },
        pcap: { ...one, describe: "Your own frames, as pcap or pcapng" },
        "in-port": { ...one, describe: "Where your frames arrive", defaultDescription: "1" },
        rounds: { ...number, default: 5, describe: "Samples to take of each workload" },
        seconds: { ...number, default: 0.3, describe: "How long each sample lasts" },
        json: { type: "boolean", describe: "Print every sample as JSON" },
      })
      .example("$0 bench", "Every built-in workload")
      .example("$0 bench routing acl --json", "Two of them, for a script")
      .example("$0 bench --flows flows.txt --pcap traffic.pcap", "Your rules on your traffic"),
  handler: async (flags) => {
    const { runBench } = await import("../../bench/pipeline/command.js");
    await runBench(flags);
  },
};
