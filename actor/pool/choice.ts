// Which member gets a message. Each function takes one member or more.

import { hashString } from "../hash.ts";
import type { Member } from "./member.ts";

/** Lower is better. */
function rankOf({ status }: Member): number {
  return status === "ready"
    ? 0
    : status === "starting"
    ? 1
    : status === "full"
    ? 2
    : 3;
}

/** The index of the first member, going round from `start`, that has the best status. */
export function firstFit(members: readonly Member[], start: number): number {
  let best = 0, bestRank = Infinity;
  for (let step = 0; step < members.length && bestRank > 0; step++) {
    const at = (start + step) % members.length;
    const rank = rankOf(members[at]);
    if (rank >= bestRank) continue;
    best = at;
    bestRank = rank;
  }
  return best;
}

/** As {@linkcode firstFit}, but the lowest load wins among those with the best status. */
export function leastLoaded(members: readonly Member[], start: number): number {
  let best = 0, bestRank = Infinity, bestLoad = Infinity;
  for (let step = 0; step < members.length; step++) {
    const at = (start + step) % members.length;
    const rank = rankOf(members[at]);
    const { load } = members[at];
    if (rank > bestRank || (rank === bestRank && load >= bestLoad)) continue;
    if (rank === 0 && load === 0) return at;
    best = at;
    bestRank = rank;
    bestLoad = load;
  }
  return best;
}

/** Rendezvous hashing: a member that comes or goes moves only its own keys, whatever its place in the list. */
export function ownerOf(members: readonly Member[], key: string): Member {
  const hash = hashString(key);
  let owner = members[0], highest = -1;
  for (const member of members) {
    // XOR alone would give members with similar seeds unequal shares.
    let score = Math.imul(hash ^ member.seed, 0x85ebca6b);
    score = Math.imul(score ^ (score >>> 15), 0xc2b2ae35) >>> 0;
    if (score <= highest) continue;
    owner = member;
    highest = score;
  }
  return owner;
}
