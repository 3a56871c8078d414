// A room on one node holds the WebSockets that a Hono app accepts on another.

import { Hono } from "hono";
import { Actor, type ExitNotice, type Ref, startNode } from "@troupe/actors";
import {
  acceptWebSocket,
  type Connection,
  listenHttp,
  type Peer,
} from "@troupe/actors/io";

type Socket = Ref<Connection<string>>;

class Room extends Actor {
  #members = new Map<string, { socket: Socket; name: string }>();

  opened(socket: Socket, { data: name }: Peer<string>): void {
    // A watch, unlike `closed`, also reports the loss of the socket's node.
    this.ctx.watch(socket);
    this.#members.set(`${socket}`, { socket, name });
    this.#announce(`${name} is here`);
  }
  received(socket: Socket, text: string | Uint8Array): void {
    if (typeof text !== "string") return;
    this.#announce(`${this.#members.get(`${socket}`)?.name}: ${text}`);
  }
  override onTerminated({ ref }: ExitNotice): void {
    this.#members.delete(`${ref}`);
  }

  // A tell never waits: a member that falls too far behind is closed instead.
  #announce(text: string): void {
    for (const { socket } of this.#members.values()) socket.tell.write(text);
  }
}

class Web extends Actor {
  async serve(room: Ref<Room>): Promise<string> {
    const app = new Hono().get(
      "/chat/:name",
      (c) =>
        acceptWebSocket(this.ctx, c.req.raw, {
          handler: room,
          data: c.req.param("name"),
        }),
    );
    const options = { route: app.fetch };
    return (await listenHttp(this.ctx, "127.0.0.1:0", options)).address;
  }
}

const options = { listen: "127.0.0.1:0", secret: crypto.randomUUID() };
await using a = await startNode({ ...options, name: "a" });
await using b = await startNode({ ...options, name: "b", seeds: [a.address] });
a.spawn(Room, { name: "room" });
const address = await b.spawn(Web).ask.serve(
  b.remote("a").lookup("/user/room"),
);

const browser = new WebSocket(`ws://${address}/chat/Ada`);
browser.onopen = () => browser.send("Hello");
browser.onmessage = ({ data }) => {
  console.log(data);
  if (data === "Ada: Hello") browser.close();
};
await new Promise((resolve) => browser.onclose = resolve);
