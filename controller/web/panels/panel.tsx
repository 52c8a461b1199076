import type { ComponentChildren, JSX } from "preact";
import { select } from "../selection.js";
import type { View } from "../view.js";
import { Empty } from "../widgets.js";

export type PanelProps = View & { id: string };

interface Frame {
  /** What sort of thing is chosen. Without it, there is nothing to close. */
  kind?: string;
  title: string;
  tags?: ComponentChildren;
  children: ComponentChildren;
}

export function Panel({ kind, title, tags, children }: Frame): JSX.Element {
  return (
    <section class="details" aria-label="Details">
      <header>
        <h2>
          {kind && <span class="quiet">{kind} </span>}
          {title}
        </h2>
        {tags}
        {kind && (
          <button type="button" class="close" aria-label="Close" onClick={() => select(undefined)}>
            ×
          </button>
        )}
      </header>
      <div class="scrolls" tabIndex={0}>
        {children}
      </div>
    </section>
  );
}

export function Gone({ kind }: { kind: string }): JSX.Element {
  return (
    <Panel kind={kind} title="">
      <Empty>This {kind.toLowerCase()} is not on the network now.</Empty>
    </Panel>
  );
}
