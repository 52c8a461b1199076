/** Flows, groups and meters in ovs-ofctl's syntax. Parsers throw only UserError. */
export { formatAction, formatActions, parseActions } from "./action-text.js";
export { formatFlow, formatFlowStats, formatRule, parseFlow } from "./flow-text.js";
export { formatGroup, parseGroup } from "./group-text.js";
export { formatPort, parsePort, type PortNames, type TextOptions } from "./identifiers.js";
export { formatInstructions } from "./instruction-text.js";
export { formatMatch, parseMatch } from "./match-text.js";
export { formatMessage } from "./message-text.js";
export { formatMeter, parseMeter } from "./meter-text.js";
export { type DescribedPacket, describedPacket } from "./packet-text.js";
export { parseRuleFile, type Rule, type RuleMod } from "./rule-file.js";
