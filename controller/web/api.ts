/** Requests to the controller that served the page. */
import type { Health } from "../api/schemas.js";

const TOKEN_KEY = "banyan.token";

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** The token stays in this tab. A cookie would also go to every other port of the machine. */
export function rememberToken(token: string): void {
  // Anything else cannot be a token, and `fetch` would refuse to send it.
  sessionStorage.setItem(TOKEN_KEY, token.trim().replace(/[^!-~]/g, "?"));
}

export function hasToken(): boolean {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

function ask(url: string, options: RequestInit): Promise<Response> {
  const headers = new Headers(options.headers);
  const token = sessionStorage.getItem(TOKEN_KEY);
  if (token) headers.set("authorization", `Bearer ${token}`);
  return fetch(url, { ...options, headers });
}

async function succeed(path: string, options: RequestInit): Promise<Response> {
  const response = await ask(`api/v1/${path}`, options);
  if (response.ok) return response;
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  throw new ApiError(response.status, error ?? response.statusText);
}

export async function get<Result>(path: string, signal?: AbortSignal): Promise<Result> {
  return (await (await succeed(path, { signal })).json()) as Result;
}

export async function send<Result>(method: string, path: string, body?: object): Promise<Result> {
  const headers = { "content-type": "application/json" };
  const response = await succeed(path, { method, headers, body: JSON.stringify(body) });
  return (await response.json()) as Result;
}

/** Its body is the same whatever its status. */
export async function getHealth(signal: AbortSignal): Promise<Health> {
  return (await (await ask("healthz", { signal })).json()) as Health;
}

/** Server-sent events, heartbeats included, a batch at a time. EventSource cannot send a token. */
export async function* events(
  query: string,
  signal: AbortSignal,
): AsyncGenerator<{ name?: string; data?: string }[]> {
  const { body } = await succeed(`events?${query}`, { signal });
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const blocks = (unfinished + read.value).split("\n\n");
    unfinished = blocks.pop() ?? "";
    yield blocks.map((block) => ({
      name: /(?:^|\n)event: (\w+)/.exec(block)?.[1],
      data: /\ndata: ([^\n]*)/.exec(block)?.[1],
    }));
  }
}

export function reasonOf(error: unknown): string {
  return error instanceof ApiError ? error.message : "the controller does not answer";
}
