import type { Cell } from "../cell.ts";
import { checkKeys } from "../check.ts";
import { type AllowOptions, Permits } from "../permits.ts";
import type { System } from "../system.ts";
import type { Cancel } from "../scheduler/timers.ts";
import type { ApplicationTable } from "./table.ts";

/** Starts applications for other nodes. */
export class Starter extends Permits<string> {
  static readonly PATH = "/starter";
  protected readonly verb = "start";
  readonly #table: ApplicationTable;

  constructor(system: System, table: ApplicationTable) {
    super(system, Starter.PATH);
    this.#table = table;
  }

  allow(name: string, options: AllowOptions): Cancel {
    const action = "allow remote starts";
    checkKeys(action, options, ["from"]);
    return this.permit(action, name, name, options.from);
  }

  protected remedy(name: string): string {
    return `allowStart(${name})`;
  }

  protected launch(name: string, request: { env?: object }): Promise<Cell> {
    checkKeys("start an application", request, ["env"]);
    return this.#table.startWith(name, request.env ?? {});
  }
}
