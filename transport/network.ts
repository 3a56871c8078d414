// The network as the rest of Troupe sees it. Addresses are "host:port", with
// an IPv6 host in brackets.

/** Byte streams and datagrams: real sockets, or memory. */
export interface Network {
  /** Takes one port number for both streams and datagrams. Port 0 picks one that is free for both. */
  listen(address: string, handlers: PortHandlers): Promise<Port>;
  /** Opens a stream. Aborting rejects at once and leaves nothing open. */
  dial(address: string, signal: AbortSignal): Promise<Connection>;
}

/** What a {@linkcode Port} calls. None is called before `listen` resolves, or after `close`. */
export interface PortHandlers {
  connection(connection: Connection): void;
  /** `bytes` is the handler's to keep. */
  datagram(bytes: Uint8Array, from: string): void;
  /** A failure that the port survived, such as a datagram that could not be sent. */
  error(error: unknown): void;
}

/** A bound port. It keeps the process alive. */
export interface Port {
  /** As given to `listen`, with the real port number. */
  readonly address: string;
  /** Best effort. It never throws. */
  sendDatagram(to: string, bytes: Uint8Array): void;
  /** Stops listening. Accepted connections stay open. */
  close(): Promise<void>;
}

/** An ordered, reliable stream of bytes. */
export interface Connection {
  readonly localAddress: string;
  readonly remoteAddress: string;
  /** The next bytes, which are the caller's to keep, or null at the end. One call at a time. */
  read(): Promise<Uint8Array | null>;
  /** Writes all of `bytes`, and takes them over. One call at a time. */
  write(bytes: Uint8Array): Promise<void>;
  /** Ends it, and with it a pending read or write. It can be called twice. */
  close(): void;
}
