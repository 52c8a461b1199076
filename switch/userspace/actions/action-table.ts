/**
 * Every action that the datapath runs, declared once. Checks, compilation, the order of an action
 * set and the advertised features all come from here, and a missing action does not compile.
 */
import { PortNumber, VLAN_PRESENT, WHOLE_PACKET } from "../../../src/openflow/constants.js";
import { OpenFlowError } from "../../../src/openflow/errors.js";
import { fieldNames, fields, type Match } from "../../../src/openflow/fields.js";
import type { Action } from "../../../src/openflow/structures.js";
import type { Packet } from "../packet/packet.js";
import { EtherType, isMpls, isVlan } from "../packet/protocols.js";
import { isPortNumber } from "../ports/port-number.js";
import { acceptSetField, compileSetField } from "../field-table.js";
import type { Edit, EditPlan, Operands, Operation, Patch } from "./operation.js";
import { ensureVlan, popMpls, popPbb, popVlan, pushMpls, pushPbb, pushVlan } from "./tags.js";
import * as ttl from "./ttl.js";

export type ActionType = Exclude<Action["type"], "experimenter" | "foreign">;
type ActionOf<Type extends ActionType> = Action & { type: Type };

/** Where an action is to be used. */
export interface ActionScope {
  readonly groups: { has(groupId: number): boolean };
  readonly inPacketOut?: boolean;
}

interface Entry<Kind, Plan> {
  /** Throws the error that the specification names. It may return the action in a mended form. */
  accept?(action: Kind, scope: ActionScope): Action | undefined;
  /** What is known of a packet's fields afterwards; "unknown" if it could be any packet. */
  leaves?(action: Kind): Match | "unknown";
  compile(action: Kind): Plan;
}

type ActionTable = {
  readonly [Type in ActionType]: Entry<
    ActionOf<Type>,
    Type extends "output" | "group" ? Partial<Operands> : EditPlan
  >;
};

/** In the order in which an action set runs (OpenFlow 1.3, "Action Set"). */
const actionTable: ActionTable = {
  copyTtlIn: { compile: () => ({ edit: ttl.copyTtlIn }) },
  popVlan: { compile: ({ keepsTag }) => ({ edit: keepsTag ? () => undefined : popVlan }) },
  popMpls: {
    leaves: ({ ethType }) => ({ ethType }),
    compile: ({ ethType }) => ({ edit: popMpls, argument: ethType }),
  },
  popPbb: { leaves: () => "unknown", compile: () => ({ edit: popPbb }) },
  pushMpls: push(pushMpls, isMpls),
  pushPbb: push(pushPbb, (ethType) => ethType === EtherType.pbb),
  pushVlan: {
    ...push(pushVlan, isVlan),
    leaves: () => ({ vlanVid: VLAN_PRESENT }),
    compile: ({ ethType, keepsTag }) => ({
      edit: keepsTag ? ensureVlan : pushVlan,
      argument: ethType,
    }),
  },
  copyTtlOut: { compile: () => ({ edit: ttl.copyTtlOut }) },
  decMplsTtl: { compile: () => ({ edit: ttl.decrementMplsTtl }) },
  decNwTtl: { compile: () => ({ edit: ttl.decrementIpTtl }) },
  setMplsTtl: { compile: (action) => ({ edit: ttl.setMplsTtl, argument: action.ttl }) },
  setNwTtl: { compile: (action) => ({ edit: ttl.setIpTtl, argument: action.ttl }) },
  setField: {
    accept: acceptSetField,
    // Setting a VID adds no tag to a frame that has none.
    leaves: ({ field, value }) => (field === "vlanVid" ? {} : { [field]: value }),
    compile: ({ field, value }) => compileSetField(field, value),
  },
  setQueue: { compile: ({ queueId }) => ({ edit: setQueue, argument: queueId }) },
  group: {
    accept({ groupId }, { groups }) {
      if (groups.has(groupId)) return;
      throw new OpenFlowError("BAD_ACTION.BAD_OUT_GROUP", `no group ${groupId}`);
    },
    compile: ({ groupId }) => ({ argument: groupId }),
  },
  output: {
    accept({ port }, { inPacketOut }) {
      if (isOutputPort(port) || (inPacketOut && port === PortNumber.table)) return;
      throw new OpenFlowError("BAD_ACTION.BAD_OUT_PORT", `cannot output to ${port}`);
    },
    compile: ({ port, maxLength = WHOLE_PACKET }) => ({ argument: port, extra: maxLength }),
  },
};

export const actionTypes = Object.keys(actionTable) as readonly ActionType[];

const NO_PATCHES: readonly Patch[] = [];

function push(
  edit: Edit,
  suitsTheTag: (ethType: number) => boolean,
): Entry<{ ethType: number }, EditPlan> {
  return {
    accept({ ethType }) {
      if (suitsTheTag(ethType)) return;
      throw new OpenFlowError("BAD_ACTION.BAD_ARGUMENT", "wrong EtherType for tag");
    },
    leaves: ({ ethType }) => ({ ethType }),
    compile: ({ ethType }) => ({ edit, argument: ethType }),
  };
}

function setQueue(packet: Packet, { argument: queueId }: Operands): undefined {
  packet.queueId = queueId;
}

/** No port has the number 0, but Open vSwitch takes it, and programs drop frames that way. */
function isOutputPort(port: number): boolean {
  const isReserved = port >= PortNumber.normal && port <= PortNumber.controller;
  return port === 0 || isPortNumber(port) || isReserved || port === PortNumber.inPort;
}

/** Throws for an action that is not in the table. */
export function entryFor({ type }: Action): Entry<Action, Partial<EditPlan>> {
  if (type === "experimenter") throw new OpenFlowError("BAD_ACTION.BAD_EXPERIMENTER");
  if (type === "foreign") throw new OpenFlowError("BAD_ACTION.BAD_TYPE");
  return actionTable[type];
}

/** Fields are set from the inside out, so that a new protocol hides no field that is yet to set. */
export function slotOf(action: Action): number {
  const last = (actionTypes.indexOf(action.type as ActionType) + 1) * fieldNames.length - 1;
  return action.type === "setField" ? last - fields[action.field].oxm : last;
}

export function compileAction(action: Action): Operation {
  const { edit, argument = 0, extra = 0, patches = NO_PATCHES } = entryFor(action).compile(action);
  const { type } = action;
  return {
    type,
    edit,
    argument: argument | 0,
    extra: extra | 0,
    patches,
    slot: slotOf(action),
    action,
  };
}

const NO_GROUPS: readonly number[] = [];

/** Each group that the actions forward to, once. */
export function groupsIn(actions: readonly Action[]): readonly number[] {
  const ids = actions.filter((action) => action.type === "group").map(({ groupId }) => groupId);
  return ids.length === 0 ? NO_GROUPS : [...new Set(ids)];
}
