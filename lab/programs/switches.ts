/**
 * Runs one or more Banyan switches in this process, and prints "ready" once they all run. It then
 * obeys lines such as "stop s1 7" and "start s1 8", and answers "done 7" and "done 8".
 */
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { createLogger } from "../../src/log/create-logger.js";
import { UserError } from "../../src/errors/user-error.js";
import { raisePriority } from "../../switch/priority.js";
import { startSwitch, type RunningSwitch } from "../../switch/start.js";

export interface SwitchSettings {
  name: string;
  dpid: string;
  ports: { portNo: number; spec: string }[];
  controllers: string[];
  listen: string[];
}

const path = JSON.parse(process.argv[2]) as string;
const settings = JSON.parse(readFileSync(path, "utf8")) as SwitchSettings[];
const log = createLogger({ level: "info" });
const running = new Map<string, RunningSwitch>();

async function start({ name, dpid, ...rest }: SwitchSettings): Promise<void> {
  const options = { dpid: BigInt(dpid), log: log.child({ switch: name }), ...rest };
  running.set(name, await startSwitch({ ...options, failMode: "secure" }));
}

try {
  for (const each of settings) await start(each);
  raisePriority();
  process.once("SIGTERM", () => {
    void Promise.all([...running.values()].map((each) => each.stop())).then(() => process.exit(0));
  });
  console.log("ready");
  for await (const line of createInterface({ input: process.stdin })) {
    const [verb, name, id] = line.split(" ");
    await running.get(name)?.stop();
    const chosen = settings.find((each) => each.name === name);
    if (verb === "start" && chosen) await start(chosen);
    console.log(`done ${id}`);
  }
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  console.error(error.message);
  process.exit(1);
}
