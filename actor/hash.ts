/**
 * A well-mixed unsigned 32-bit hash of `text`: FNV-1a over UTF-16 code units,
 * then MurmurHash3's finaliser, without which similar names cluster.
 *
 * Nodes of different releases must agree on it, so it never changes. It is no
 * defence against keys chosen to collide.
 */
export function hashString(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
