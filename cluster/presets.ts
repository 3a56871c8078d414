/** Gossip timings for one data centre, for several, or for one machine. */
export type GossipPreset = "lan" | "wan" | "local";

/** What a preset stands for. */
export interface Settings {
  readonly probeIntervalMs: number;
  readonly probeTimeoutMs: number;
  readonly indirectProbes: number;
  readonly suspicionMultiplier: number;
  readonly retransmitMultiplier: number;
  readonly gossipIntervalMs: number;
  readonly gossipFanOut: number;
  readonly syncIntervalMs: number;
}

/** The figures are the defaults of HashiCorp's memberlist. */
const PRESETS: Record<GossipPreset, Settings> = {
  lan: {
    probeIntervalMs: 1000,
    probeTimeoutMs: 500,
    indirectProbes: 3,
    suspicionMultiplier: 4,
    retransmitMultiplier: 4,
    gossipIntervalMs: 200,
    gossipFanOut: 3,
    syncIntervalMs: 30_000,
  },
  wan: {
    probeIntervalMs: 5000,
    probeTimeoutMs: 3000,
    indirectProbes: 3,
    suspicionMultiplier: 6,
    retransmitMultiplier: 4,
    gossipIntervalMs: 500,
    gossipFanOut: 4,
    syncIntervalMs: 60_000,
  },
  local: {
    probeIntervalMs: 1000,
    probeTimeoutMs: 200,
    indirectProbes: 1,
    suspicionMultiplier: 3,
    retransmitMultiplier: 2,
    gossipIntervalMs: 100,
    gossipFanOut: 3,
    syncIntervalMs: 15_000,
  },
};

export function settingsOf(preset: GossipPreset): Settings {
  if (Object.hasOwn(PRESETS, preset)) return PRESETS[preset];
  throw new TypeError(
    `Cannot set up gossip: there is no preset "${preset}". Pass "lan", "wan" or "local"`,
  );
}
