export * from './placement';
export * from './topology';
export * from './volume-kind';
