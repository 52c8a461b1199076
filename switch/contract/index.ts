/** What the agent expects of any backend, as checks that run under any test runner, or none. */
import type { BackendFactory } from "../backend.js";
import { featureChecks } from "./feature-checks.js";
import { flowChecks } from "./flow-checks.js";
import { packetChecks } from "./packet-checks.js";
import { Subject } from "./subject.js";

export interface ContractCheck {
  name: string;
  /** Makes a fresh backend, and rejects if it breaks the contract. */
  run: () => Promise<void>;
}

export function backendContract(create: BackendFactory): ContractCheck[] {
  const checks = { ...flowChecks, ...packetChecks, ...featureChecks };
  return Object.entries(checks).map(([name, check]) => ({
    name,
    async run() {
      const subject = await Subject.start(create);
      try {
        await check(subject);
      } finally {
        await subject.backend.stop();
      }
    },
  }));
}
