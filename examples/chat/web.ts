import { Hono } from "hono";
import { Actor } from "@troupe/actors";
import { acceptWebSocket, listenHttp } from "@troupe/actors/io";
import css from "./page/page.css" with { type: "text" };
import html from "./page/page.html" with { type: "text" };
import script from "./page/page.js" with { type: "text" };
import { isText, Session } from "./session.ts";

const MAX_NAME = 40;

/** A node's Hono app. Sessions and their connections are its children. */
export class Web extends Actor {
  #port: number;

  constructor(port: number) {
    super();
    this.#port = port;
  }

  override async onStart(): Promise<void> {
    const { ctx } = this;
    const app = new Hono()
      .get(
        "/",
        (c) =>
          c.html(html, 200, {
            "content-security-policy": "default-src 'self'",
          }),
      )
      .get("/page.css", (c) => c.body(css, 200, { "content-type": "text/css" }))
      .get(
        "/page.js",
        (c) => c.body(script, 200, { "content-type": "text/javascript" }),
      )
      .get("/favicon.ico", (c) => c.body(null, 204))
      .get("/socket", (c) => {
        const { room, user } = c.req.query();
        if (!isText(room, MAX_NAME) || !isText(user, MAX_NAME)) {
          return c.text(
            `Cannot join: "room" and "user" must each have 1 to ${MAX_NAME} characters`,
            400,
          );
        }
        return acceptWebSocket(ctx, c.req.raw, {
          handler: () => ctx.spawn(Session, { args: [room, user] }),
          maxBytes: 8 * 1024,
        });
      });
    const { address } = await listenHttp(ctx, `127.0.0.1:${this.#port}`, {
      route: app.fetch,
    });
    this.#port = Number(address.split(":")[1]);
  }

  port(): number {
    return this.#port;
  }
}
