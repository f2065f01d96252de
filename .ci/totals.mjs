// Prints the closing line from vitest's report and the number of checks that exited non-zero.
import { existsSync, readFileSync } from 'node:fs';

const [path, broken] = process.argv.slice(2);
const report = existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : { numPassedTests: 0, numFailedTests: 1 };
// Failed tests are already one of the broken checks.
const failed = Number(broken) + Math.max(0, report.numFailedTests - 1);
const skipped = report.numPendingTests ? `, ${report.numPendingTests} skipped` : '';
console.log(`${report.numPassedTests} passed, ${failed} failed${skipped}`);
process.exitCode = failed === 0 && report.numPassedTests > 0 ? 0 : 1;
