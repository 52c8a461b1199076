import { OpenFlowError } from "../../src/openflow/errors.js";
import type { Message, Role, RoleMessage } from "../../src/openflow/messages.js";

const NO_GENERATION = 2n ** 64n - 1n;

interface Holder {
  role: Role;
}

/** Who is master (OpenFlow 1.3, "Multiple Controllers"). */
export class Roles {
  readonly #holders: Iterable<Holder>;
  /** It outlives connections: that is what fences off a deposed master. */
  #generation: bigint | undefined;

  constructor(holders: Iterable<Holder>) {
    this.#holders = holders;
  }

  request(asker: Holder, { role, generationId }: RoleMessage): RoleMessage {
    if (role === "master" || role === "slave") this.#advanceTo(generationId);
    if (role === "master") {
      for (const holder of this.#holders) if (holder.role === "master") holder.role = "slave";
    }
    if (role !== "noChange") asker.role = role;
    return { type: "roleReply", role: asker.role, generationId: this.#generation ?? NO_GENERATION };
  }

  #advanceTo(generation: bigint): void {
    if (this.#generation !== undefined && BigInt.asIntN(64, generation - this.#generation) < 0n) {
      throw new OpenFlowError("ROLE_REQUEST_FAILED.STALE");
    }
    this.#generation = generation;
  }
}

/** Whether a request sends packets or changes the switch, which a slave may not. */
export function changesSwitch(request: Message): boolean {
  switch (request.type) {
    case "flowMod":
    case "packetOut":
    case "groupMod":
    case "meterMod":
    case "portMod":
    case "tableMod":
    case "setConfig":
      return true;
    default:
      return false;
  }
}
