/** Short waits after a change, so that a script's next line sees its effect. None is an error. */
import { whatIsMissing } from "../readiness.js";
import { eventually } from "../wait.js";
import type { Context } from "./command.js";

const SETTLING_MS = 5_000;

export async function settle({ lab, signal }: Context): Promise<void> {
  if (!lab.controllers.some(({ awake }) => awake)) return;
  const agrees = async (): Promise<boolean> => (await whatIsMissing(lab)) === undefined;
  await eventually(agrees, { timeoutMs: SETTLING_MS, signal });
}
