/** A route is declared once; its validation and its part of the OpenAPI description follow. */
import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { didYouMean } from "../../src/errors/suggest.js";
import { UserError } from "../../src/errors/user-error.js";
import { likeliestCauses } from "../../src/files/document.js";
import { stringifyJson } from "../../src/files/tagged-json.js";
import type { ApiContext } from "./api-context.js";
import type { Deferred, Lazy } from "./lazy-json.js";
import { CLIENT_TIMEOUT_MS } from "./limits.js";

type Shape = z.core.$ZodShape;
type Values<Part extends Shape> = { [Key in keyof Part]: z.output<Part[Key]> };

interface Declaration<Path extends Shape, Query extends Shape, Body extends Shape, Result> {
  /** Its operationId. */
  name: string;
  method: "GET" | "POST" | "PUT" | "DELETE";
  /** With parameters in braces. */
  path: string;
  summary: string;
  params?: Path;
  query?: Query;
  body?: Body;
  /** A schema for JSON, or else a media type. */
  returns: z.ZodType<Result> | string;
  handle(
    api: ApiContext,
    input: Values<Path> & Values<Query> & Values<Body>,
    reply: FastifyReply,
  ): NoInfer<Result | Lazy<Result> | Promise<Result | Lazy<Result> | Deferred<Lazy<Result>>>>;
}

export interface Route extends Omit<Declaration<Shape, Shape, Shape, unknown>, "handle"> {
  answer(api: ApiContext, request: FastifyRequest, reply: FastifyReply): unknown;
}

export function route<Path extends Shape, Query extends Shape, Body extends Shape, Result>(
  declaration: Declaration<Path, Query, Body, Result>,
): Route {
  const { name, params, query, body, returns } = declaration;
  const parts = [
    ["params", "the path", z.strictObject(params ?? {})],
    ["query", "the query", z.strictObject(query ?? {})],
    ["body", "the body", z.strictObject(body ?? {})],
  ] as const;
  return {
    ...declaration,
    async answer(api, request, reply) {
      const input = {} as Parameters<typeof declaration.handle>[1];
      for (const [part, subject, schema] of parts) {
        Object.assign(input, checked(request[part] ?? {}, schema, subject));
      }
      // A client that waits for us is not idle, however long that takes.
      reply.raw.setTimeout(0);
      try {
        const result: unknown = await Promise.resolve(declaration.handle(api, input, reply));
        if (typeof returns === "string") return result;
        const json = await api.answers.json(reply, stringifyJson([name, input]), result);
        void reply.type("application/json; charset=utf-8");
        return json;
      } finally {
        reply.raw.setTimeout(CLIENT_TIMEOUT_MS);
      }
    },
  };
}

function checked(value: unknown, schema: z.ZodObject, subject: string): object {
  const { data, error } = schema.safeParse(value);
  if (data) return data;
  // A misspelt key also leaves the right one missing, and is the better thing to report.
  const [key] = error.issues.flatMap((issue) =>
    issue.code === "unrecognized_keys" ? issue.keys : [],
  ) as [string?];
  if (key !== undefined) {
    const keys = Object.keys(schema.shape);
    const cure = didYouMean(key, keys) ?? `it takes ${keys.join(", ") || "none"}`;
    throw new UserError(`${subject} has an unknown key "${key}": ${cure}`);
  }
  const [{ path, message }] = likeliestCauses(error.issues[0]);
  if (path.length === 0) throw new UserError(`${subject} must be a JSON object`);
  throw new UserError(`${String(path[0])}${/^(must|is) /.test(message) ? "" : ":"} ${message}`);
}
