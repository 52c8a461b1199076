import { render } from "preact";
import { rememberToken } from "./api.js";
import { App } from "./app.js";

// A link may carry the token in its fragment, which no server or proxy sees.
const token = /^#token=(.+)/.exec(location.hash)?.[1];
if (token !== undefined) {
  rememberToken(new URLSearchParams(`token=${token.replaceAll("+", "%2B")}`).get("token") ?? "");
  history.replaceState(null, "", location.pathname);
}

render(<App />, document.body);
