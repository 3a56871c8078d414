// A registered name, a link that ends an actor, and one that is trapped.

import {
  Actor,
  defineActor,
  type Exit,
  type ExitNotice,
  startNode,
} from "@troupe/actors";

const Database = defineActor({});

class Report extends Actor {
  override onStart(): void {
    this.ctx.link(this.ctx.node.names.lookup("db"));
  }

  override onStop({ reason, origin }: Exit): void {
    console.log(`${this.ctx.self.path} ended: ${reason}`, origin?.exit ?? "");
  }
}

class Auditor extends Report {
  override onExit({ ref, exit }: ExitNotice): void {
    console.log(
      `${this.ctx.self.path} saw that ${ref.path} was ${exit.reason}`,
    );
  }
}

await using node = await startNode({ logLevel: "error" });
const database = node.spawn(Database);
node.names.register("db", database);
await node.spawn(Report, { name: "report" }).ready();
await node.spawn(Auditor, { name: "auditor" }).ready();

database.kill();
await new Promise((resolve) => setTimeout(resolve, 10));
