/** Error types and their codes in wire order, named as the specification names them. */
// prettier-ignore
const errorCodes = {
  HELLO_FAILED: ["INCOMPATIBLE", "EPERM"],
  BAD_REQUEST: ["BAD_VERSION", "BAD_TYPE", "BAD_MULTIPART", "BAD_EXPERIMENTER", "BAD_EXP_TYPE",
    "EPERM", "BAD_LEN", "BUFFER_EMPTY", "BUFFER_UNKNOWN", "BAD_TABLE_ID", "IS_SLAVE", "BAD_PORT",
    "BAD_PACKET", "MULTIPART_BUFFER_OVERFLOW"],
  BAD_ACTION: ["BAD_TYPE", "BAD_LEN", "BAD_EXPERIMENTER", "BAD_EXP_TYPE", "BAD_OUT_PORT",
    "BAD_ARGUMENT", "EPERM", "TOO_MANY", "BAD_QUEUE", "BAD_OUT_GROUP", "MATCH_INCONSISTENT",
    "UNSUPPORTED_ORDER", "BAD_TAG", "BAD_SET_TYPE", "BAD_SET_LEN", "BAD_SET_ARGUMENT"],
  BAD_INSTRUCTION: ["UNKNOWN_INST", "UNSUP_INST", "BAD_TABLE_ID", "UNSUP_METADATA",
    "UNSUP_METADATA_MASK", "BAD_EXPERIMENTER", "BAD_EXP_TYPE", "BAD_LEN", "EPERM"],
  BAD_MATCH: ["BAD_TYPE", "BAD_LEN", "BAD_TAG", "BAD_DL_ADDR_MASK", "BAD_NW_ADDR_MASK",
    "BAD_WILDCARDS", "BAD_FIELD", "BAD_VALUE", "BAD_MASK", "BAD_PREREQ", "DUP_FIELD", "EPERM"],
  FLOW_MOD_FAILED: ["UNKNOWN", "TABLE_FULL", "BAD_TABLE_ID", "OVERLAP", "EPERM", "BAD_TIMEOUT",
    "BAD_COMMAND", "BAD_FLAGS"],
  GROUP_MOD_FAILED: ["GROUP_EXISTS", "INVALID_GROUP", "WEIGHT_UNSUPPORTED", "OUT_OF_GROUPS",
    "OUT_OF_BUCKETS", "CHAINING_UNSUPPORTED", "WATCH_UNSUPPORTED", "LOOP", "UNKNOWN_GROUP",
    "CHAINED_GROUP", "BAD_TYPE", "BAD_COMMAND", "BAD_BUCKET", "BAD_WATCH", "EPERM"],
  PORT_MOD_FAILED: ["BAD_PORT", "BAD_HW_ADDR", "BAD_CONFIG", "BAD_ADVERTISE", "EPERM"],
  TABLE_MOD_FAILED: ["BAD_TABLE", "BAD_CONFIG", "EPERM"],
  QUEUE_OP_FAILED: ["BAD_PORT", "BAD_QUEUE", "EPERM"],
  SWITCH_CONFIG_FAILED: ["BAD_FLAGS", "BAD_LEN", "EPERM"],
  ROLE_REQUEST_FAILED: ["STALE", "UNSUP", "BAD_ROLE"],
  METER_MOD_FAILED: ["UNKNOWN", "METER_EXISTS", "INVALID_METER", "UNKNOWN_METER", "BAD_COMMAND",
    "BAD_FLAGS", "BAD_RATE", "BAD_BURST", "BAD_BAND", "BAD_BAND_VALUE", "OUT_OF_METERS",
    "OUT_OF_BANDS"],
  TABLE_FEATURES_FAILED: ["BAD_TABLE", "BAD_METADATA", "BAD_TYPE", "BAD_LEN", "BAD_ARGUMENT",
    "EPERM"],
} as const;

type ErrorCodes = typeof errorCodes;

/** A type and code together, such as "BAD_MATCH.BAD_PREREQ". */
export type ErrorName = {
  [T in keyof ErrorCodes]: `${T}.${ErrorCodes[T][number]}`;
}[keyof ErrorCodes];

interface ErrorNumbers {
  errorType: number;
  code: number;
}

const numbersByName = Object.fromEntries(
  Object.entries(errorCodes).flatMap(([type, codes], errorType) =>
    codes.map((name, code) => [`${type}.${name}`, { errorType, code }]),
  ),
) as Record<ErrorName, ErrorNumbers>;

/** The name of a received error, or its numbers when OpenFlow 1.3 has no name for it. */
export function errorName({ errorType, code }: ErrorNumbers): string {
  const known = Object.entries(numbersByName).find(
    ([, numbers]) => numbers.errorType === errorType && numbers.code === code,
  );
  return known?.[0] ?? `error type ${errorType}, code ${code}`;
}

/** A refusal that travels to the peer as an ERROR message. */
export class OpenFlowError extends Error implements ErrorNumbers {
  override name = "OpenFlowError";
  readonly errorType: number;
  readonly code: number;

  constructor(
    readonly reason: ErrorName,
    detail?: string,
  ) {
    super(detail === undefined ? reason : `${reason}: ${detail}`);
    ({ errorType: this.errorType, code: this.code } = numbersByName[reason]);
  }
}
