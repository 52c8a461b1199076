import type { AddressInfo } from "node:net";
import { fastify } from "fastify";
import { formatHostAndPort } from "../../src/channel/address.js";
import { removeStaleSocket } from "../../src/channel/listen.js";
import { listenError } from "../../src/channel/socket-errors.js";
import { hostViews, linkViews, switchViews } from "../apps/fabric/views.js";
import type { Endpoint } from "./endpoint.js";
import type { HttpSources } from "./service.js";

export interface HttpServer {
  readonly url: string;
  close(): Promise<void>;
}

export async function serve(endpoint: Endpoint, sources: HttpSources): Promise<HttpServer> {
  const { address, spelling, guard } = endpoint;
  const app = fastify({ forceCloseConnections: true });
  app.addHook("onRequest", async (request, reply) => {
    const rejection = guard(request.headers);
    if (rejection) await reply.code(rejection.status).send({ error: rejection.message });
  });
  const lists = { switches: switchViews, links: linkViews, hosts: hostViews };
  for (const [name, views] of Object.entries(lists)) {
    app.get(`/api/v1/${name}`, () => {
      const fabric = sources.assembly()?.fabric;
      return fabric ? views(fabric) : [];
    });
  }
  try {
    if ("path" in address) await removeStaleSocket(address.path);
    await app.listen({ ...address });
  } catch (error) {
    throw listenError(spelling, error);
  }
  const { port } = app.server.address() as AddressInfo;
  const url = "path" in address ? spelling : `http://${formatHostAndPort(address.host, port)}/`;
  return { url, close: () => app.close() };
}
