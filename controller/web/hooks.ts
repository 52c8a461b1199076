import { useEffect, useRef, useState } from "preact/hooks";
import { get, reasonOf } from "./api.js";
import { Feed, NOTHING_YET, type Live } from "./feed.js";

export function useLive(): Live {
  const [live, setLive] = useState(NOTHING_YET);
  useEffect(() => void new Feed(setLive).run(), []);
  return live;
}

export interface Resource<Data> {
  data?: Data;
  error?: string;
}

/** Reads `path`, and again whenever `revision` changes. The last reading stays up meanwhile. */
export function useResource<Data>(path: string | undefined, revision: unknown): Resource<Data> {
  const [state, setState] = useState<Resource<Data> & { path?: string }>({});
  const turns = useRef({ asked: 0, shown: 0 }).current;
  useEffect(() => {
    if (path === undefined) return;
    const turn = ++turns.asked;
    const show = (resource: Resource<Data>): void => {
      if (turn < turns.shown) return;
      turns.shown = turn;
      setState((last) => ({ path, data: last.path === path ? last.data : undefined, ...resource }));
    };
    get<Data>(path).then(
      (data) => show({ data }),
      (error: unknown) => show({ error: reasonOf(error) }),
    );
  }, [path, revision]);
  return state.path === path ? state : {};
}

export type Theme = "light" | "dark";

const THEME_KEY = "banyan.theme";

/** The system's theme, until the user chooses the other. */
export function useTheme(): [Theme, () => void] {
  const [system] = useState(() => matchMedia("(prefers-color-scheme: dark)"));
  const current = (): Theme => {
    const chosen = localStorage.getItem(THEME_KEY);
    if (chosen === "light" || chosen === "dark") return chosen;
    return system.matches ? "dark" : "light";
  };
  const [theme, setTheme] = useState(current);
  useEffect(() => system.addEventListener("change", () => setTheme(current())), []);
  // Set while rendering, since the map reads its colours from the page straight after.
  document.documentElement.dataset.theme = theme;
  const toggle = (): void => {
    const other = theme === "dark" ? "light" : "dark";
    if ((other === "dark") === system.matches) localStorage.removeItem(THEME_KEY);
    else localStorage.setItem(THEME_KEY, other);
    setTheme(other);
  };
  return [theme, toggle];
}
