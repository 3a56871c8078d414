export { HashRing } from "./ring.ts";
