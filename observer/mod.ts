/**
 * A web page, and a JSON API, that show a running node and its cluster.
 *
 * @module
 */

export { type Observer, type ObserverOptions, serveObserver } from "./serve.ts";
