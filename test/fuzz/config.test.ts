import { readConfig } from "../../controller/config.js";
import { readSwitchConfig } from "../../switch/config.js";
import { readOrRefuse, YAML_WORDS } from "../support/file-fuzzing.js";
import { fuzz } from "../support/fuzz.js";
import { mutatedText } from "../support/mutations.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();

const SWITCH_FILES = [
  `dpid: 0000000000000010
ports:
  1: eth0
  2: { interface: "tap:t0", speed: 10Mbit, queues: { 0: { min-rate: 1m, max-rate: 2m }, 1: } }
controllers: [tcp:127.0.0.1:6653, "ssl:[::1]"]
fail-mode: secure
`,
  `{"version": 1, "ports": ["1=a", "b"], "listen": "ptcp:1:127.0.0.1", /* on */ "busy-poll": "yes",
  "metrics": "127.0.0.1:9100", "flows": "flows.txt",}`,
];

const CONTROLLER_FILES = [
  `listen: ptcp:6653
apps: [fabric, ./app.js]
ports:
  - { switch: 0x1, port: 2, cost: 1.5 }
policy:
  - match: tcp,nw_dst=10.0.0.0/8,tp_dst=23
    action: drop
    priority: 5
multicast: { query-interval: 30s, snoop-link-local: yes }
`,
  `{"version": 1, "http": "127.0.0.1:8080", "routing": "Reactive", // slow
  "topology": "ring:4", "host-timeout": "5m", "etcd": "http://127.0.0.1:2379",}`,
];

function fuzzConfig(owner: string, read: (path: string) => unknown, samples: string[]) {
  const readText = (text: string) => read(scratch.write(owner, text));
  // A sample that is itself refused would leave the schema untried.
  samples.forEach(readText);
  fuzz(
    `a ${owner}'s config file is read, or refused by line`,
    mutatedText(samples, YAML_WORDS),
    (text) => readOrRefuse(() => readText(text)),
    500,
  );
}

fuzzConfig("switch", readSwitchConfig, SWITCH_FILES);
fuzzConfig("controller", readConfig, CONTROLLER_FILES);
