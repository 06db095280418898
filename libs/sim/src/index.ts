export * from './manual-clock';
export * from './random';
export * from './simulated-disk';
export * from './simulated-network';
export * from './simulated-process';
export * from './timeline';
export * from './world';
