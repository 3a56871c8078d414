export {
  child,
  type ChildOptions,
  type ChildSpec,
  childTemplate,
  type Restart,
} from "./child_spec.ts";
export type { Strategy, SupervisorOptions } from "./options.ts";
export { Supervisor } from "./supervisor.ts";
export type * from "./views.ts";
