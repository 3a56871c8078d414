// Loaded only by a node that is started with `tracing`.

import {
  context,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { describe, readProperty, Refusal, type Tracer } from "../actor/mod.ts";
import type { Veil } from "./probe/veil.ts";

const WITHHELD = "It failed in an isolate. Its host's log has the error";

const tracer = trace.getTracer("@troupe/actors");

/**
 * It uses whichever provider the process has, such as Deno's own. An isolate
 * has no veil: it is not told its node's secrets, but its code may hold them.
 */
export function openTelemetry(veil: Veil | undefined): Tracer {
  return {
    current() {
      const carrier: Record<string, string> = {};
      propagation.inject(context.active(), carrier);
      return Object.keys(carrier).length > 0 ? carrier : undefined;
    },

    span(cell, { kind, method }, parent, run) {
      const inherited = propagation.extract(ROOT_CONTEXT, parent ?? {});
      const { behaviour, system, path } = cell;
      // Whoever sends to `onUnknown` chooses the name, and there should be few.
      const known = behaviour.messages.includes(method) ? method : "onUnknown";
      const span = tracer.startSpan(`${behaviour.name}.${known}`, {
        kind: kind === "ask" ? SpanKind.SERVER : SpanKind.CONSUMER,
        attributes: { "troupe.node": system.name, "troupe.path": path },
      }, inherited);
      let open = true;
      return context.with(
        trace.setSpan(inherited, span),
        () =>
          run((failure) => {
            if (!open) return;
            open = false;
            if (failure) record(span, failure.error, veil);
            span.end();
          }),
      );
    },
  };
}

/** A refusal is an answer, so it does not mark its span as failed. */
function record(span: Span, error: unknown, veil: Veil | undefined): void {
  if (error instanceof Refusal) {
    const code = String(error.code);
    span.setAttribute("troupe.refusal", veil?.text(code) ?? code);
    return;
  }
  const part = (key: string): string | undefined => {
    const text = error instanceof Error && readProperty(error, key);
    return typeof text === "string" ? veil?.text(text) : undefined;
  };
  const message = veil?.text(describe(error)) ?? WITHHELD;
  // Not the error itself, from which a provider would read what it likes.
  span.recordException({ name: part("name"), message, stack: part("stack") });
  span.setStatus({ code: SpanStatusCode.ERROR, message });
}
