import { pino, type Logger } from 'pino';

/** JSON lines on standard error. A line about a job has its id as `job`. */
export function createLog(level: string): Logger {
  const formatters = { level: (name: string) => ({ level: name }) };
  return pino({ level, formatters, timestamp: pino.stdTimeFunctions.isoTime }, process.stderr);
}
