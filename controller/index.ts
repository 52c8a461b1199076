/** banyan-sdn/controller. Everything here stays compatible in later releases. */
export type { Notice } from "./apps/fabric/context.js";
export type { Decision } from "./apps/fabric/decision.js";
export type { FabricApi, HostRef, PortRef } from "./apps/fabric/fabric-api.js";
export type { HostView, LinkView, SwitchView } from "./apps/fabric/views.js";
export type { App } from "./assemble.js";
export type { AppContext, AppEvents, Packet, Rules, Switch } from "./core/app.js";
export type { FlowRule, GroupRule, MeterRule, Rule } from "./core/rules.js";
export type { ControllerOptions } from "./options.js";
export { startController, type RunningController } from "./start.js";
