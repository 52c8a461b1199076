/** The short commands that only a Banyan switch answers. */
import { callSwitch } from "../../src/channel/management-client.js";
import { parsePortSettings } from "../../switch/port-settings.js";
import type { Command } from "./session.js";

export const drops: Command = async (session) => {
  const counts = await callSwitch(session.client, "drops", {});
  const seen = Object.entries(counts)
    .filter(([, count]) => count > 0)
    .sort(([, a], [, b]) => b - a);
  const width = String(seen.at(0)?.[1]).length;
  const lines = seen.map(([reason, count]) => `${String(count).padStart(width)}  ${reason}`);
  session.print(counts, lines.length > 0 ? lines : ["no frame has been dropped"]);
};

export const addPort: Command = async (session, [text]) => {
  const request = parsePortSettings(text);
  const { portNo } = await callSwitch(session.client, "addPort", request);
  session.print({ portNo }, request.portNo === undefined ? [`added as port ${portNo}`] : []);
};

export const removePort: Command = async (session, [port]) => {
  const { portNo } = await session.port(port);
  await callSwitch(session.client, "removePort", { portNo });
};

export const listControllers: Command = async (session) => {
  const controllers = await callSwitch(session.client, "controllers", {});
  const lines = controllers.map(
    ({ target, connected }) => `${target} ${connected ? "connected" : "not connected"}`,
  );
  session.print(controllers, lines);
};

export function changeControllers(call: "addController" | "removeController"): Command {
  return async (session, [target]) => {
    await callSwitch(session.client, call, { target });
  };
}
