/**
 * Destinations for a node's log: the console, JSON lines, rotating files and actors.
 *
 * @module
 */
export { actorSink, type LogRecipient } from "./actor_sink.ts";
export { consoleSink, type ConsoleSinkOptions } from "./console_sink.ts";
export { fileSink, type FileSinkOptions } from "./file_sink.ts";
export { jsonSink, type JsonSinkOptions } from "./json_sink.ts";
export type { SinkOptions } from "./sink_options.ts";
