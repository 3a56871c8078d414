export { createGroup } from "./group.ts";
export { createPool } from "./pool.ts";
