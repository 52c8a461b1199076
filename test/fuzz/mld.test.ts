import { parseMld } from "../../src/packet/mld.js";
import { fuzz } from "../support/fuzz.js";
import { checkMessage, membershipFrames } from "./membership.js";

const AFTER_ROUTER_ALERT = 14 + 48;
const frames = membershipFrames("ff15::1", "2001:db8::9", "::", AFTER_ROUTER_ALERT);

fuzz("a frame is sound MLD or is refused", frames, (frame) =>
  checkMessage(parseMld(frame), frame, "bigint"),
);
