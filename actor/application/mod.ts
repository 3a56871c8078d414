export { ApplicationTable } from "./table.ts";
