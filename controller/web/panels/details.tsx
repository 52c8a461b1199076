import type { JSX } from "preact";
import { addressOf } from "../selection.js";
import type { View } from "../view.js";
import { GroupPanel } from "./group.js";
import { HostPanel } from "./host.js";
import { LinkPanel } from "./link.js";
import { Overview } from "./overview.js";
import { PathPanel } from "./path.js";
import { SwitchPanel } from "./switch.js";

const PANELS = {
  group: GroupPanel,
  switch: SwitchPanel,
  host: HostPanel,
  link: LinkPanel,
  path: PathPanel,
};

export function Details(view: View): JSX.Element {
  const { selection, readAt } = view;
  if (!selection || readAt === undefined) return <Overview {...view} />;
  const Chosen = PANELS[selection.kind];
  return <Chosen key={addressOf(selection)} {...view} id={selection.id} />;
}
