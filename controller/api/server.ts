import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { fastify, type FastifyInstance, type FastifyReply } from "fastify";
import { formatHostAndPort } from "../../src/channel/address.js";
import { removeStaleSocket } from "../../src/channel/listen.js";
import { keepRoomForTrusted, trustedUsers } from "../../src/channel/local-users.js";
import { listenError } from "../../src/channel/socket-errors.js";
import { messageOf } from "../../src/errors/user-error.js";
import { type Guard, strangersChange } from "../../src/http/guard.js";
import type { ApiContext } from "./api-context.js";
import { listDashboardFiles, readDashboardFile } from "./dashboard-files.js";
import type { Endpoint } from "./endpoint.js";
import { httpErrorOf } from "./errors.js";
import { HttpError } from "./http-error.js";
import { CLIENT_TIMEOUT_MS, MAX_BODY_BYTES, MAX_HTTP_CONNECTIONS } from "./limits.js";
import { routes } from "./routes/index.js";

const SAFETY_HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
};
const METHODS = ["GET", "POST", "PUT", "DELETE"] as const;

export interface HttpServer {
  readonly url: string;
  close(): Promise<void>;
}

export async function serve(endpoint: Endpoint, api: ApiContext): Promise<HttpServer> {
  const { address, spelling, guard } = endpoint;
  const files = await listDashboardFiles();
  const app = createApp(api);
  admitOnly(app, api, guard, files);
  if (endpoint.openToAll) await holdStrangersToReading(app, api);
  for (const route of routes) {
    app.route({
      method: route.method,
      url: route.path.replace(/\{(\w+)\}/g, ":$1"),
      // A stream has no end, so it has no answer to HEAD either.
      exposeHeadRoute: route.returns !== "text/event-stream",
      handler: (request, reply) => route.answer(api, request, reply),
    });
  }
  for (const [url, path] of files) {
    app.get(url, async (_request, reply) => {
      const { body, headers } = await readDashboardFile(path);
      return reply.headers(headers).send(body);
    });
  }
  try {
    if ("path" in address) await removeStaleSocket(address.path);
    // Fastify's own `listen` would open a second server, without our limits, for "localhost".
    await app.ready();
    await once(app.server.listen(address), "listening");
  } catch (error) {
    throw listenError(spelling, error);
  }
  app.server.on("error", (error) => api.log.warn({ reason: error.message }, "cannot accept"));
  const { port } = app.server.address() as AddressInfo;
  const url = "path" in address ? spelling : `http://${formatHostAndPort(address.host, port)}/`;
  const close = (): Promise<void> =>
    new Promise((closed) => app.server.close(() => closed()).closeAllConnections());
  return { url, close };
}

function createApp(api: ApiContext): FastifyInstance {
  const sendError = (error: unknown, _request: unknown, reply: FastifyReply): void => {
    const known = httpErrorOf(error);
    if (!known) api.log.error({ err: error }, "an HTTP request failed");
    const { status, message } = known ?? { status: 500, message: "failed: see the log" };
    if (status === 401) reply.header("www-authenticate", "Bearer");
    void reply.headers(SAFETY_HEADERS).code(status).send({ error: message });
  };
  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    connectionTimeout: CLIENT_TIMEOUT_MS,
    requestTimeout: CLIENT_TIMEOUT_MS,
    keepAliveTimeout: CLIENT_TIMEOUT_MS,
    http: { connectionsCheckingInterval: CLIENT_TIMEOUT_MS, headersTimeout: CLIENT_TIMEOUT_MS },
    frameworkErrors: sendError,
  });
  app.server.maxConnections = MAX_HTTP_CONNECTIONS;
  app.server.on("drop", () => api.refusals.add("tooManyHttpConnections"));
  app.setErrorHandler(sendError);
  app.setNotFoundHandler(({ url }, reply) => {
    const allowed = METHODS.filter((method) => app.findRoute({ method, url }) as unknown);
    if (allowed.length === 0) throw new HttpError(404, "no such path: see /api/v1/openapi.json");
    reply.header("allow", allowed.join(", "));
    throw new HttpError(405, `this path takes ${allowed.join(" or ")}`);
  });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("application/json", { parseAs: "string" }, (_request, text, done) => {
    try {
      // Trimming also removes a byte-order mark.
      const json = String(text).trim();
      done(null, json === "" ? undefined : JSON.parse(json));
    } catch (error) {
      done(new HttpError(400, `the body is not JSON: ${messageOf(error)}`));
    }
  });
  return app;
}

async function holdStrangersToReading(app: FastifyInstance, api: ApiContext): Promise<void> {
  await trustedUsers();
  keepRoomForTrusted(app.server, () => api.refusals.add("tooManyHttpConnections"));
  app.addHook("onRequest", async ({ raw }) => {
    const reason = await strangersChange(raw, "controller");
    if (reason === undefined) return;
    api.refusals.add("httpFromElsewhere");
    throw new HttpError(403, reason);
  });
}

/** The dashboard's own files need no token: they hold no data, and it is they that ask for it. */
function admitOnly(
  app: FastifyInstance,
  api: ApiContext,
  guard: Guard,
  open: ReadonlyMap<string, unknown>,
): void {
  app.addHook("onRequest", (request, reply, done) => {
    reply.headers(SAFETY_HEADERS);
    const rejection = guard(request.headers);
    const excused = rejection?.status === 401 && open.has(request.routeOptions.url ?? "");
    if (!rejection || excused) return done();
    api.refusals.add(rejection.status === 401 ? "httpWithoutToken" : "httpFromElsewhere");
    done(new HttpError(rejection.status, rejection.message));
  });
}
