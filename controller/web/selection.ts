/** What is chosen lives in the address, so that it can be bookmarked, shared and gone back from. */
import { useEffect, useState } from "preact/hooks";

const KINDS = ["group", "switch", "link", "host", "path"] as const;

/** The id is a group's address, a dpid, a `linkId`, a `hostId`, or two of those with "-" between. */
export interface Selection {
  kind: (typeof KINDS)[number];
  id: string;
}

export const addressOf = ({ kind, id }: Selection): string => `#${kind}=${id}`;

export function select(selection: Selection | undefined): void {
  location.hash = selection ? addressOf(selection) : "";
}

function selected(): Selection | undefined {
  const [, name, id = ""] = /^#(\w+)=([\da-f][\da-f.:-]*)$/.exec(location.hash) ?? [];
  const kind = KINDS.find((each) => each === name);
  return kind && { kind, id };
}

export function useSelection(): Selection | undefined {
  const [selection, setSelection] = useState(selected);
  useEffect(() => addEventListener("hashchange", () => setSelection(selected())), []);
  return selection;
}
