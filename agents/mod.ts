/**
 * Agents: actors that find each other by id or capability anywhere in the
 * cluster, and hold FIPA conversations. Extend {@linkcode Agent}.
 *
 * @module
 */

export { Agent } from "./agent.ts";
export type { AclMessage, Draft, Performative } from "./message.ts";
export type {
  Acl,
  AgentOptions,
  Award,
  ContractNetOptions,
  Conversation,
  ConverseOptions,
  Errand,
  Exchange,
  Peer,
  Proposal,
  ProtocolOptions,
  Subscriber,
  Subscription,
} from "./types.ts";
