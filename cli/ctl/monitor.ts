import { WHOLE_PACKET } from "../../src/openflow/constants.js";
import type { Message } from "../../src/openflow/messages.js";
import { extensionError } from "../../src/openflow/text/extensions.js";
import { formatMessage } from "../../src/openflow/text/index.js";
import { parseNumber } from "../../src/openflow/text/terms.js";
import { UserError } from "../../src/errors/user-error.js";
import { runUntilSignal } from "../run-until-signal.js";
import { getConfig } from "./dump-switch.js";
import { matchJson } from "./json.js";
import type { Command, Session } from "./session.js";

const EVERY_PACKET_IN = 0b111;

async function subscribe(session: Session, words: string[]): Promise<void> {
  if (words.some((word) => word.startsWith("watch:"))) throw extensionError("watch:");
  const length = words.find((word) => word !== "invalid_ttl");
  const config = await getConfig(session);
  // Open vSwitch tells a connection nothing until it asks for a length other than 0.
  const missSendLength =
    length === undefined
      ? config.missSendLength || WHOLE_PACKET
      : parseNumber("the miss length", length, 16);
  if (missSendLength !== config.missSendLength) {
    await session.send({ ...config, type: "setConfig", missSendLength });
  }
  const masks = await session.client.request({ type: "getAsyncRequest" }, "getAsyncReply");
  // A switch that holds its packet-ins back from this user says so when it is asked for them.
  if (words.includes("invalid_ttl") || masks.packetInMask[0] === 0) {
    await session.send({ ...masks, type: "setAsync", packetInMask: [EVERY_PACKET_IN, 0] });
  }
}

function eventJson(message: Message): object {
  const match = "match" in message ? matchJson(message.match) : undefined;
  return { time: new Date().toISOString(), ...message, match };
}

export const monitor: Command = async (session, words) => {
  const options = await session.printing();
  let left = session.flags.count ?? Infinity;
  const counted = new Promise<void>((resolve) => {
    session.onEvent = (message) => {
      if (left-- > 0) session.print(eventJson(message), [formatMessage(message, options)]);
      if (left === 0) resolve();
    };
  });
  await runUntilSignal(
    async () => {
      await subscribe(session, words);
      console.error("monitoring; Ctrl-C stops");
      const lost = session.client.closed.then((reason) => {
        throw new UserError(`lost the connection to the switch: ${reason}`);
      });
      return { stop: () => undefined, finished: Promise.race([counted, lost]) };
    },
    { isTool: true },
  );
};
