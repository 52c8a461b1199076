import { openSnapshotFile } from "../../controller/store/snapshot-file.js";
import { StateKeeper } from "../../controller/store/state-keeper.js";
import { Counters } from "../../src/collections/counters.js";
import { silentLogger } from "../../src/log/logger.js";
import { FakeClock } from "../support/fake-clock.js";

/** What a controller would load from a folder. */
export async function storedIn(folder: string) {
  const store = await openSnapshotFile(folder);
  await store.close();
  return store.loaded;
}

/** A keeper on a folder, with one collection. It holds the folder until `store.close()`. */
export async function keeperIn(folder: string) {
  const [store, clock] = [await openSnapshotFile(folder), new FakeClock()];
  const keeper = new StateKeeper(store, clock, silentLogger, new Counters());
  return { store, clock, keeper, items: keeper.collection("items", ({ id }) => `${id}`) };
}
