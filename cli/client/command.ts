// What the commands that call a coordinator share.
import { Option, type Command } from 'commander';
import type { Job } from '../../coordinator/api/schemas.js';
import { DEFAULT_PORT } from '../../coordinator/settings.js';
import { InputError } from '../../src/errors.js';
import { print, printJson } from '../output.js';
import { readSetting, secret } from '../settings.js';
import { Client } from './client.js';
import { ApiError } from './http.js';

/** Refusals that the user can mend by changing the command, and that therefore exit with 2. */
const USAGE_STATUSES = [400, 403, 404, 409, 413, 414, 422];

export interface Session {
  readonly client: Client;
  readonly json: boolean;
}

/** Adds --server, --ca and --json, and makes `act` the command's action. */
export function withClient(command: Command, act: (session: Session) => Promise<void>): void {
  const server = new Option('--server <URL>', 'the coordinator; add its standby after a comma');
  command
    .addOption(server.env('LACUNA_SERVER').default(`http://127.0.0.1:${DEFAULT_PORT}`))
    .addOption(new Option('--ca <FILE>', "the authority that signed the coordinator's certificate").env('LACUNA_CA'));
  if (!command.options.some(({ long }) => long === '--json')) command.option('--json', 'print one JSON object');
  command.action(async () => {
    const { server, ca, json = false } = command.opts<{ server: string; ca?: string; json?: boolean }>();
    const token = secret('LACUNA_TOKEN');
    try {
      await act({ client: new Client({ server, token, ca: ca && (await readSetting('--ca', ca)) }), json });
    } catch (error) {
      throw error instanceof ApiError && USAGE_STATUSES.includes(error.status) ? new InputError(error.message) : error;
    }
  });
}

/** For a command about one job. */
export function withJob(command: Command, act: (id: string, session: Session) => Promise<void>): void {
  withClient(command.argument('<ID>', 'the id that "lacuna submit" printed'), (session) => {
    const [id] = command.args;
    if (!/^[\w-]{1,100}$/.test(id)) throw new InputError(`there is no job ${JSON.stringify(id)}; see "lacuna jobs"`);
    return act(id, session);
  });
}

export const printState = (job: Job, json: boolean): Promise<void> =>
  json ? printJson(job) : print(`${job.id} ${job.state}`);
