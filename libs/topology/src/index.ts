export * from './placement';
export * from './topology';
