export * from './k-means.js';
export * from './lbfgs.js';
export * from './neighbours.js';
export * from './scores.js';
export * from './distances.js';
export * from './transport.js';
export * from './svm.js';
