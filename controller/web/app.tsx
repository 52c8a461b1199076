import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import type { PathInfo, TreeInfo } from "../api/schemas.js";
import { Directory } from "./directory.js";
import { Banners, Header } from "./header.js";
import { useLive, useResource, useTheme } from "./hooks.js";
import { NetworkMap } from "./map/network-map.js";
import { pathQuery } from "./network.js";
import { Details } from "./panels/details.js";
import { select, useSelection } from "./selection.js";
import { Timeline } from "./timeline.js";
import { Unlock } from "./unlock.js";

export function App(): JSX.Element {
  const live = useLive();
  const selection = useSelection();
  const [theme, toggleTheme] = useTheme();
  const group = selection?.kind === "group" ? selection.id : undefined;
  const trees = useResource<TreeInfo[]>(group && `trees?group=${group}`, live.network).data;
  const pair = selection?.kind === "path" ? selection.id : undefined;
  const path = useResource<PathInfo>(pair && pathQuery(pair), live.network);
  useEffect(() => addEventListener("keydown", onShortcut), []);

  const view = { ...live, selection, trees, path };
  return (
    <>
      <Header status={live.status} theme={theme} toggleTheme={toggleTheme} />
      <Banners {...live} />
      {live.status === "locked" ? (
        <Unlock />
      ) : (
        <main class={live.status}>
          <Directory {...view} />
          <NetworkMap {...view} theme={theme} />
          <Details {...view} />
          <Timeline {...view} />
        </main>
      )}
    </>
  );
}

function onShortcut(event: KeyboardEvent): void {
  const typing = event.target instanceof Element && event.target.matches("input, select");
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") select(undefined);
  if (event.key === "/") {
    event.preventDefault();
    document.getElementById("search")?.focus();
  }
}
