export * from './manual-clock';
export * from './random';
export * from './simulated-disk';
