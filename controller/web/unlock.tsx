import type { JSX } from "preact";
import { hasToken, rememberToken } from "./api.js";
import { valueOnSubmit } from "./widgets.js";

function unlock(token: string): void {
  rememberToken(token);
  location.reload();
}

export function Unlock(): JSX.Element {
  return (
    <form class="unlock" onSubmit={valueOnSubmit(unlock)}>
      <h2>This controller needs its token</h2>
      <p class="quiet">
        It was started with one, in <code>BANYAN_TOKEN</code> or <code>--token-file</code>.
      </p>
      <label>
        Token
        <input type="password" required autofocus autocomplete="current-password" />
      </label>
      {hasToken() && <p class="bad">That token was refused.</p>}
      <button type="submit">Open the dashboard</button>
    </form>
  );
}
