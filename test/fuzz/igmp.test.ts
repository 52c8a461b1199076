import { parseIgmp } from "../../src/packet/igmp.js";
import { fuzz } from "../support/fuzz.js";
import { checkMessage, membershipFrames } from "./membership.js";

const AFTER_ROUTER_ALERT = 14 + 24;
const frames = membershipFrames("239.1.1.1", "10.0.0.9", "0.0.0.0", AFTER_ROUTER_ALERT);

fuzz("a frame is sound IGMP or is refused", frames, (frame) =>
  checkMessage(parseIgmp(frame), frame, "number"),
);
