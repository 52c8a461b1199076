import { HttpError } from "./http-error.js";
import type { Outcome } from "./schemas.js";
import type { FabricAssembly, Site } from "./site.js";

const NOWHERE_TO_STORE =
  "this is in force, but will be lost at a restart: start the controller with --state-dir to keep it";

/** Makes a change, and answers only when it is stored, or known not to be. */
export async function changeAndStore(
  site: Site,
  change: (assembly: FabricAssembly) => unknown,
): Promise<Outcome> {
  const assembly = site.withFabric();
  const { controller } = assembly;
  change(assembly);
  site.observer.events.emit("changed");
  const { stateDir, durable = stateDir !== undefined } = site.settings;
  if (!durable) return { stored: false, warning: NOWHERE_TO_STORE };
  await controller.state.flush();
  const { failure } = controller.state;
  if (failure === undefined) return { stored: true };
  if (site.observer.assembly()?.controller !== controller) {
    throw new HttpError(503, "this controller has stopped leading: ask the one that leads");
  }
  throw new HttpError(
    507,
    `this is in force, but could not be stored (${failure}): it is lost at a restart, unless a later try succeeds`,
  );
}
