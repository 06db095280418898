export const kelpNames = ['kelp', 'kelp-split'] as const;
export const peerNames = ['seaweedfs', 'minio'] as const;
export const serverNames = [...kelpNames, ...peerNames, 'floor'] as const;
export type ServerName = (typeof serverNames)[number];

export const workloadNames = ['small-1core', 'small-2core', 'large', 'huge', 'ready'] as const;
export type WorkloadName = (typeof workloadNames)[number];
