export { CronTable } from "./table.ts";
