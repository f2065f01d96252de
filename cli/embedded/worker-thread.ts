import { workerData } from 'node:worker_threads';
import { loadMethod } from '../../src/methods/registry.js';
import { DRIVER_ADDRESS, serveEmbeddedWorker, type WorkerThreadData } from './threads.js';

const data = workerData as WorkerThreadData;
serveEmbeddedWorker(data, { ports: new Map([[DRIVER_ADDRESS, data.port]]) });
// Loaded while the input is being read. If there is no such method, the driver says so.
loadMethod(data.method).catch(() => {});
