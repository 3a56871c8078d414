// Spans that follow a request from turn to turn. A node has none of this unless
// it is started with `tracing`.

import type { Handler } from "../behaviour.ts";
import type { Cell } from "../cell.ts";
import type { Envelope } from "../envelope.ts";
import { nothingToCancel } from "../ref/target.ts";

/** A position in a trace, as the headers that would carry it, such as `traceparent`. */
export type TraceContext = Readonly<Record<string, string>>;

/** What makes the spans. `node/` hands in OpenTelemetry. */
export interface Tracer {
  /** That of the calling code. */
  current(): TraceContext | undefined;
  /** Calls `run` in a new span, which lasts until the first call of `end`. */
  span<R>(
    cell: Cell,
    envelope: Envelope,
    parent: TraceContext | undefined,
    run: (end: (failure?: { error: unknown }) => void) => R,
  ): R;
}

const MAX_CONTEXT_LENGTH = 8192;

export class Spans {
  readonly #tracer: Tracer;
  /** By a message's `args`, which all of its copies share. So an envelope needs no field for it. */
  readonly #contexts = new WeakMap<object, TraceContext>();

  constructor(tracer: Tracer) {
    this.#tracer = tracer;
  }

  /** Has a message that is being sent go on from the calling code's span. */
  stamp(args: object): void {
    this.set(args, this.#tracer.current());
  }

  get(args: object): TraceContext | undefined {
    return this.#contexts.get(args);
  }

  /** It ignores what is no context, since that may come from a peer. */
  set(args: object, context: unknown): void {
    if (typeof context !== "object" || context === null) return;
    const texts = Object.entries(context).flat();
    const fits = texts.every((text) => typeof text === "string") &&
      texts.join().length <= MAX_CONTEXT_LENGTH;
    if (fits) this.#contexts.set(args, context as TraceContext);
  }

  /** `handler`, but in a span, unless the turn is the node's own or no message's. */
  around(cell: Cell, envelope: Envelope, handler: Handler): Handler {
    if (envelope.kind === "task" || cell.system.owns(cell)) return handler;
    const life = cell.life!;
    const fn = (...args: unknown[]) =>
      this.#tracer.span(cell, envelope, this.get(envelope.args), (end) => {
        let release = nothingToCancel;
        const finish = (failure?: { error: unknown }): void => {
          end(failure);
          release();
        };
        try {
          const result = handler.fn.apply(life.instance, args);
          if (!(result instanceof Promise)) return finish(), result;
          release = life.own(() =>
            end({ error: new Error("Its actor ended during the turn") })
          );
          result.then(() => finish(), (error) => finish({ error }));
          return result;
        } catch (error) {
          finish({ error });
          throw error;
        }
      });
    return { fn, traced: handler.traced };
  }
}
