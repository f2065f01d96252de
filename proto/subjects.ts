// The names that Lacuna uses on NATS. Ids and addresses are single tokens, never a user's text.
const PREFIX = 'lacuna.v1';

/** Every worker publishes a Heartbeat here, this often. */
export const HEARTBEAT_SUBJECT = `${PREFIX}.heartbeat`;
export const HEARTBEAT_MILLISECONDS = 500;

/** A coordinator that has just started asks here for heartbeats at once. */
export const ROLL_CALL_SUBJECT = `${PREFIX}.roll-call`;

/** Where the worker or the driver at an address receives envelopes. */
export const mailboxSubject = (address: string): string => `${PREFIX}.to.${address}`;

/** Followed by a job's id, it names the object store of that job's blocks and checkpoints. */
export const BUCKET_PREFIX = 'lacuna-job-';
