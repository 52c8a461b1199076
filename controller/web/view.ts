import type { PathInfo, TreeInfo } from "../api/schemas.js";
import type { Live } from "./feed.js";
import type { Resource } from "./hooks.js";
import type { Selection } from "./selection.js";

/** What each part of the page is drawn from. */
export interface View extends Live {
  selection: Selection | undefined;
  /** Those of the chosen group, once they have been read. */
  trees: TreeInfo[] | undefined;
  path: Resource<PathInfo>;
}
