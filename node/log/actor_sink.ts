import { show } from "../../actor/mod.ts";
import type { LogRecord, LogSink } from "../../actor/mod.ts";
import { plainFields } from "./json_sink.ts";
import { selection, type SinkOptions } from "./sink_options.ts";

/** A `Ref` to an actor that has a method `log(record)`. */
export interface LogRecipient {
  /** Sends it a record. */
  readonly tell: { log(record: LogRecord): void };
  /** The actor's path. */
  readonly path: string;
  /** The name of the actor's node. */
  readonly node: string;
}

/**
 * How many open sinks deliver to each actor. All sinks consult it, because two
 * recipients that both log would otherwise feed each other for ever.
 */
const recipients = new Map<string, number>();

/**
 * A sink that tells each record to an actor's `log` method. So that it cannot
 * loop, it skips records from or about the recipient of any actor sink, and
 * that recipient's descendants.
 */
export function actorSink(
  deliver: LogRecipient,
  options: SinkOptions = {},
): LogSink {
  if (
    typeof deliver?.tell?.log !== "function" ||
    typeof deliver.path !== "string" || typeof deliver.node !== "string"
  ) {
    throw new TypeError(
      `Cannot make an actor sink from ${show(deliver)}: it is not a Ref. ` +
        `Pass the Ref of an actor that has a method "log(record)"`,
    );
  }
  const selected = selection("make an actor sink", options);
  const id = actorId(deliver.node, deliver.path);
  let open = true;
  recipients.set(id, (recipients.get(id) ?? 0) + 1);
  return {
    ...selected,
    write(record) {
      if (!open) {
        throw new Error(
          `Cannot log to ${deliver.path}: the sink is closed. Make a new one`,
        );
      }
      if (concernsRecipient(record)) return;
      // A function or a cycle in the fields would lose the record on its way to another node.
      deliver.tell.log(
        record.node === deliver.node
          ? record
          : { ...record, fields: plainFields(record.fields) },
      );
    },
    close() {
      if (!open) return;
      open = false;
      const left = recipients.get(id)! - 1;
      if (left > 0) recipients.set(id, left);
      else recipients.delete(id);
    },
  };
}

function concernsRecipient({ node, actor = "" }: LogRecord): boolean {
  for (let end = actor.length; end > 0; end = actor.lastIndexOf("/", end - 1)) {
    if (recipients.has(actorId(node, actor.slice(0, end)))) return true;
  }
  return false;
}

function actorId(node: string, path: string): string {
  return `${node}\n${path}`;
}
