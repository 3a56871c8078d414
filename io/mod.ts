/**
 * The outside world as actors: HTTP, WebSockets, server-sent events, TCP, UDP,
 * programs and streams. Each bridge takes the `ctx` of the actor that owns it,
 * and closes with that instance.
 *
 * @example
 * ```ts
 * import { Actor, type Ref, startNode } from "@troupe/actors";
 * import { type Connection, lines, listenTcp } from "@troupe/actors/io";
 *
 * class Echo extends Actor {
 *   override async onStart(): Promise<void> {
 *     const handler = this.ctx.self;
 *     await listenTcp(this.ctx, "127.0.0.1:0", { handler, framing: lines() });
 *   }
 *   received(connection: Ref<Connection<string>>, line: string): void {
 *     connection.tell.write(line);
 *   }
 * }
 *
 * await using node = await startNode();
 * await node.spawn(Echo).ready();
 * ```
 *
 * @module
 */

export { feed, type FeedOptions } from "./feed.ts";
export {
  fixedSize,
  type Framing,
  lengthField,
  type LengthFieldOptions,
  lines,
  type LinesOptions,
} from "./framing.ts";
export {
  httpHandler,
  type HttpOptions,
  type HttpRequest,
  type HttpResponse,
} from "./http/handler.ts";
export { listenHttp, type ListenHttpOptions } from "./http/listener.ts";
export {
  type Program,
  type ProgramEvents,
  type ProgramExit,
  type ProgramOptions,
  runProgram,
} from "./program.ts";
export { readTopic, type ReadTopicOptions } from "./read_topic.ts";
export { connectSse, type ConnectSseOptions } from "./sse/client.ts";
export type { SseEvent } from "./sse/format.ts";
export { acceptSse, type AcceptSseOptions } from "./sse/server.ts";
export {
  connectTcp,
  type ConnectTcpOptions,
  listenTcp,
  type ListenTcpOptions,
} from "./tcp.ts";
export type { TcpTlsOptions } from "./tls.ts";
export type { Bound, Connection, ConnectionEvents, Peer } from "./types.ts";
export {
  bindUdp,
  type UdpEvents,
  type UdpOptions,
  type UdpSocket,
} from "./udp.ts";
export {
  acceptWebSocket,
  type AcceptWebSocketOptions,
  connectWebSocket,
  type ConnectWebSocketOptions,
} from "./web_socket/web_socket.ts";
