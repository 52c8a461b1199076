/**
 * The few calls of etcd's v3 API that we use. They go over gRPC, because etcd's HTTP gateway refuses
 * a client certificate's name once authentication is on, and can be turned off.
 */
import { Metadata, status, type ServiceError } from "@grpc/grpc-js";
import protobuf from "protobufjs";
import type { TlsCredentials } from "../../src/channel/tls.js";
import { UserError } from "../../src/errors/user-error.js";
import type { EtcdAddress } from "./etcd-address.js";
import { EtcdMember } from "./etcd-member.js";

const CALL_TIMEOUT_MS = 1_500;

/** The fields that we use, with the numbers that etcd's rpc.proto and kv.proto give them. */
const { root: MESSAGES } = protobuf.parse(`
  syntax = "proto2";
  message Nothing {}
  message Range { optional bytes key = 1; optional bytes range_end = 2; optional bool keys_only = 8; }
  message Entry {
    optional bytes key = 1; optional int64 mod_revision = 3; optional bytes value = 5; optional int64 lease = 6;
  }
  message Entries { repeated Entry kvs = 2; }
  message Put { optional bytes key = 1; optional bytes value = 2; optional int64 lease = 3; }
  message Write { optional Put put = 2; optional Range remove = 3; }
  message Test {
    optional int32 target = 2; optional bytes key = 3; optional int64 mod_revision = 6; optional bytes value = 7;
  }
  message Transaction { repeated Test tests = 1; repeated Write writes = 2; }
  message Outcome { optional bool succeeded = 2; }
  message NewLease { optional int64 ttl = 1; }
  message LeaseId { optional int64 id = 1; }
  message Lease { optional int64 id = 2; optional int64 ttl = 3; }
  message Status { repeated string errors = 8; }
`);

/** Each method's request and reply. */
const METHODS = {
  "KV/Range": ["Range", "Entries"],
  "KV/Txn": ["Transaction", "Outcome"],
  "Lease/LeaseGrant": ["NewLease", "Lease"],
  // A stream in both directions, of which we use one message each way.
  "Lease/LeaseKeepAlive": ["LeaseId", "Lease"],
  "Lease/LeaseRevoke": ["LeaseId", "Nothing"],
  "Maintenance/Status": ["Nothing", "Status"],
} as const;
const TARGET = { modRevision: 2, value: 3 };

/** Revisions and leases are 64-bit numbers in decimal. */
export interface Entry {
  key: string;
  value: Buffer;
  modRevision: string;
  lease: string;
}

/** A key that does not exist has revision "0". */
export type Test = { key: string; modRevision: string } | { key: string; value: string };
export type Write =
  { key: string; value: Buffer | string; lease?: string } | { removePrefix: string };

/** A member may hang without closing its connections, so no call relies on any one of them. */
export class EtcdClient {
  readonly #members: EtcdMember[];
  readonly prefix: string;
  /** The one that was first to answer last time. */
  #quickest: EtcdMember;

  constructor({ endpoints, prefix }: EtcdAddress, tls: TlsCredentials | undefined) {
    this.#members = endpoints.map((url) => new EtcdMember(url, tls));
    this.#quickest = this.#members[0];
    this.prefix = prefix;
  }

  /** The keys from `first` up to but not including `end`, in order. */
  async range(first: string, end: string, keysOnly: boolean = false): Promise<Entry[]> {
    const request = { key: this.#key(first), rangeEnd: this.#key(end), keysOnly };
    const { kvs } = await this.#askAll<{ kvs: (Omit<Entry, "key"> & { key: Buffer })[] }>(
      "KV/Range",
      request,
    );
    return kvs.map((entry) => ({ ...entry, key: entry.key.toString().slice(this.prefix.length) }));
  }

  /** Makes the writes if every test holds. It is sent once, so read first, to find a live member. */
  async transact(tests: readonly Test[], writes: readonly Write[]): Promise<boolean> {
    const request = {
      tests: tests.map((test) => {
        const key = this.#key(test.key);
        if ("value" in test) return { key, target: TARGET.value, value: Buffer.from(test.value) };
        return { key, target: TARGET.modRevision, modRevision: test.modRevision };
      }),
      writes: writes.map((write) => {
        if ("key" in write)
          return { put: { ...write, key: this.#key(write.key), value: Buffer.from(write.value) } };
        return {
          remove: {
            key: this.#key(write.removePrefix),
            rangeEnd: this.#key(`${write.removePrefix}~`),
          },
        };
      }),
    };
    return (await call<{ succeeded: boolean }>(this.#quickest, "KV/Txn", request)).succeeded;
  }

  async grantLease(seconds: number): Promise<string> {
    return (await call<{ id: string }>(this.#quickest, "Lease/LeaseGrant", { ttl: seconds })).id;
  }

  /** Returns whether the lease still exists. */
  async renewLease(id: string): Promise<boolean> {
    return Number((await this.#askAll<{ ttl: string }>("Lease/LeaseKeepAlive", { id })).ttl) > 0;
  }

  async revokeLease(id: string): Promise<void> {
    await this.#askAll("Lease/LeaseRevoke", { id });
  }

  /** Such as "memberID:1 alarm:NOSPACE". Empty for a user who may not ask. */
  async alarms(): Promise<string[]> {
    try {
      return (await this.#askAll<{ errors: string[] }>("Maintenance/Status", {})).errors;
    } catch (error) {
      if (((error as Error).cause as ServiceError).code === status.PERMISSION_DENIED) return [];
      throw error;
    }
  }

  close(): void {
    for (const member of this.#members) member.close();
  }

  #key(name: string): Buffer {
    return Buffer.from(this.prefix + name);
  }

  async #askAll<Reply>(method: keyof typeof METHODS, request: object): Promise<Reply> {
    const answers = this.#members.map(async (member) => {
      return { member, reply: await call<Reply>(member, method, request) };
    });
    const { member, reply } = await Promise.any(answers).catch((failure: unknown) => {
      throw (failure as AggregateError).errors[0];
    });
    // A member that is cut off from the others still tells its status.
    if (method === "KV/Range") this.#quickest = member;
    return reply;
  }
}

function call<Reply>(
  member: EtcdMember,
  method: keyof typeof METHODS,
  request: object,
): Promise<Reply> {
  const [sent, received] = METHODS[method].map((name) => MESSAGES.lookupType(name));
  return new Promise((resolve, reject) => {
    member.client.makeUnaryRequest(
      `/etcdserverpb.${method}`,
      () => Buffer.from(sent.encode(sent.fromObject(request)).finish()),
      (bytes) => received.toObject(received.decode(bytes), { longs: String, defaults: true }),
      request,
      new Metadata(),
      { deadline: Date.now() + CALL_TIMEOUT_MS },
      (error, reply) => {
        if (!error) return resolve(reply as Reply);
        if (error.code === status.DEADLINE_EXCEEDED) void member.redialAfterSilence();
        reject(new UserError(error.details, { cause: error }));
      },
    );
  });
}
