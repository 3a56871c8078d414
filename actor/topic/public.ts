export type { Publisher, Topic, TopicOptions } from "./types.ts";
