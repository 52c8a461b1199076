import type { JSX } from "preact";
import type { Live } from "./feed.js";
import { time } from "./format.js";
import type { Theme } from "./hooks.js";

const STATUS_WORDS: Record<Live["status"], string> = {
  connecting: "Connecting",
  live: "Live",
  standby: "Standing by",
  disconnected: "Disconnected",
  locked: "Locked",
};

interface HeaderProps {
  status: Live["status"];
  theme: Theme;
  toggleTheme: () => void;
}

export function Header({ status, theme, toggleTheme }: HeaderProps): JSX.Element {
  return (
    <header class="top">
      <img src="icon.svg" alt="" width={24} height={24} />
      <h1>Banyan</h1>
      <span class={`status ${status}`} role="status">
        {STATUS_WORDS[status]}
      </span>
      <button type="button" onClick={toggleTheme}>
        {theme === "dark" ? "Light theme" : "Dark theme"}
      </button>
    </header>
  );
}

export function Banners({ status, readAt, health }: Live): JSX.Element {
  const faults = Object.entries(health?.conditions ?? {}).filter(([, state]) => state !== "ok");
  return (
    <div role="alert">
      {status === "disconnected" ? (
        <p class="banner bad">
          The controller does not answer. Trying again.
          {readAt !== undefined && ` This is the network as it was at ${time(readAt)}.`}
        </p>
      ) : (
        faults.map(([name, fault]) => (
          <p class="banner" key={name}>
            <strong>{name}:</strong> {fault}
          </p>
        ))
      )}
    </div>
  );
}
