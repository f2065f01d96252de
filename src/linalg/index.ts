export * from './conjugate-gradients.js';
export * from './leading.js';
export * from './matrix.js';
export * from './products.js';
export * from './solve.js';
export * from './spectral.js';
export * from './vector.js';
