import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Live } from "../feed.js";
import { plural } from "../format.js";
import type { Theme } from "../hooks.js";
import type { View } from "../view.js";
import { Drawing } from "./drawing.js";
import { sceneOf } from "./scene.js";

/** Past either, hosts would crowd the switches, and are drawn only when they are in question. */
const ROOMY = { switches: 30, hosts: 64 };
const ZOOM_STEP = 1.3;
const PAN_STEP = 60;

const MARKS: Partial<Record<string, string[]>> = {
  group: ["source", "member", "tree", "bypass"],
  path: ["source", "destination", "path"],
};

const KEYS: Partial<Record<string, (drawing: Drawing) => void>> = {
  "+": (drawing) => drawing.zoomBy(ZOOM_STEP),
  "=": (drawing) => drawing.zoomBy(ZOOM_STEP),
  "-": (drawing) => drawing.zoomBy(1 / ZOOM_STEP),
  "0": (drawing) => drawing.arrange(),
  ArrowLeft: (drawing) => drawing.panBy(PAN_STEP, 0),
  ArrowRight: (drawing) => drawing.panBy(-PAN_STEP, 0),
  ArrowUp: (drawing) => drawing.panBy(0, PAN_STEP),
  ArrowDown: (drawing) => drawing.panBy(0, -PAN_STEP),
};

export function NetworkMap(view: View & { theme: Theme }): JSX.Element {
  const { network, load, selection, trees, path, theme } = view;
  const { switches, links, hosts } = network;
  const canvas = useRef<HTMLDivElement>(null);
  const drawing = useRef<Drawing>();
  const [hostsWanted, setHostsWanted] = useState<boolean>();
  const withHosts =
    hostsWanted ?? (switches.length <= ROOMY.switches && hosts.length <= ROOMY.hosts);

  useLayoutEffect(() => {
    if (canvas.current) (drawing.current ??= new Drawing(canvas.current)).restyle();
  }, [theme]);
  useLayoutEffect(() => {
    drawing.current?.show(network, sceneOf(view, withHosts));
  }, [network, load, selection, trees, path.data, path.error, withHosts]);

  const press = (key: string): void => drawing.current && KEYS[key]?.(drawing.current);
  const onKeyDown = (event: KeyboardEvent): void => {
    if (!(event.key in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    press(event.key);
  };
  const size = `${plural(switches.length, "switch", "switches")} and ${plural(links.length, "link")}`;
  return (
    <section class="map" aria-label="Map">
      <div
        ref={canvas}
        id="canvas"
        role="application"
        aria-label={`${size}. Arrow keys pan, + and - zoom, and 0 fits.`}
        tabIndex={0}
        onKeyDown={onKeyDown}
      />
      {switches.length === 0 && <Vacancy status={view.status} />}
      <footer>
        <Legend marks={MARKS[selection?.kind ?? ""] ?? ["idle", "loaded"]} />
        <button type="button" aria-pressed={withHosts} onClick={() => setHostsWanted(!withHosts)}>
          Hosts
        </button>
        <button type="button" aria-label="Zoom out" onClick={() => press("-")}>
          −
        </button>
        <button type="button" aria-label="Zoom in" onClick={() => press("+")}>
          +
        </button>
        <button type="button" onClick={() => press("0")}>
          Fit
        </button>
      </footer>
    </section>
  );
}

function Legend({ marks }: { marks: string[] }): JSX.Element {
  return (
    <ul class="legend" aria-label="Legend">
      {[...marks, "failed"].map((mark) => (
        <li key={mark} data-mark={mark}>
          {mark}
        </li>
      ))}
    </ul>
  );
}

function Vacancy({ status }: Pick<Live, "status">): JSX.Element {
  if (status === "standby") {
    return (
      <div class="vacancy">
        <h2>This controller is standing by</h2>
        <p>Another one leads. The network will appear here if this one takes over.</p>
      </div>
    );
  }
  if (status !== "live") return <div class="vacancy">Waiting for the controller…</div>;
  return (
    <div class="vacancy">
      <h2>No switches yet</h2>
      <p>Point any OpenFlow 1.3 switch at this controller, and it will appear here.</p>
      <code>banyan switch --port 1=eth1 --controller tcp:127.0.0.1:6653</code>
    </div>
  );
}
