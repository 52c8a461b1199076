import type { z } from "zod";
import { UserError } from "../../../src/errors/user-error.js";
import { vlanConflict, vlanId, vlanList, type VlanSettings } from "../../../src/files/vlans.js";
import { describeVlans } from "../../vlans.js";
import { expectWords, splitOptions, UsageError, type Command } from "../command.js";
import { settle } from "../settle.js";

function read<T>(schema: z.ZodType<T>, text: string | undefined, wanted: string): T | undefined {
  const { data } = schema.safeParse(text);
  if (text === undefined || data !== undefined) return data;
  throw new UsageError(`"${text}" is not ${wanted}`);
}

/** Undefined stands for the configured VLANs. */
function readSettings(native?: string, tagged?: string): VlanSettings | undefined {
  const keyword = ["all", "reset"].find((word) => word === native?.toLowerCase());
  if (keyword && tagged !== undefined) throw new UsageError(`${keyword} takes no --tagged`);
  if (keyword) return keyword === "all" ? {} : undefined;
  const vlans = {
    nativeVlan: read(vlanId, native, "a VLAN from 1 to 4094"),
    taggedVlans: read(vlanList, tagged, "a list of VLANs from 1 to 4094, such as 20,30-39 or all"),
  };
  const conflict = vlanConflict(vlans);
  if (conflict) throw new UserError(conflict);
  return vlans;
}

export const vlanCommand: Command = {
  name: "vlan",
  usage: "vlan [HOST [VLAN|all|reset] [--tagged VLANS]]",
  summary: "show the VLANs of the hosts' ports, or set one port's native and tagged VLANs",
  completions: [["host"], [["all", "reset", "--tagged"]]],
  yieldsToNode: true,
  async run(context, line) {
    const { lab, print } = context;
    const { words, options } = splitOptions(line.words, ["tagged"]);
    expectWords(words, options.tagged === undefined ? 0 : 1, 2);
    const hosts = words.length > 0 ? [lab.host(words[0])] : lab.hosts;
    if (words.length === 2 || options.tagged !== undefined) {
      await lab.setVlans(words[0], readSettings(words.at(1), options.tagged));
      return settle(context);
    }
    await lab.readVlans();
    for (const { name, vlans } of hosts) print(`${name}  ${describeVlans(vlans)}`);
  },
};
