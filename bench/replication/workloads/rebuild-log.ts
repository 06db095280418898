interface Handshake {
  time: string;
  volume: number;
  outcome: string;
}

/** When a primary's log says that it first decided, at or after `sinceMs`, to rebuild the volume's replica. */
export function rebuildStartIn(output: string, volumeId: number, sinceMs: number): number | undefined {
  const lines = output.match(/^\{"level".*"msg":"shook hands with a replica"\}$/gm) ?? [];
  return lines
    .map((line) => JSON.parse(line) as Handshake)
    .filter((handshake) => handshake.volume === volumeId && handshake.outcome.startsWith('rebuild:'))
    .map(({ time }) => Date.parse(time))
    .find((atMs) => atMs >= sinceMs);
}
