// What the scheduler hears, and what it answers.
import type { HistoryEntry, Metrics } from '../../src/model/model.js';
import type { Bundle } from '../storage/bundle.js';
import type { MemoryEstimate } from '../runs/types.js';
import type { Capacity } from './admission.js';
import type { Failure, JobRecord, Submission } from './record.js';

export type Action = 'cancel' | 'suspend' | 'resume' | 'delete';

export type Outcome =
  | { readonly type: 'succeeded'; readonly model: Bundle; readonly iteration: number; readonly metrics: Metrics }
  | { readonly type: 'failed'; readonly error: Failure; readonly model?: Bundle };

export interface RunId {
  readonly id: string;
  readonly attempt: number;
}

export type RunEvent = RunId &
  (
    | { readonly type: 'measured'; readonly memory: MemoryEstimate }
    | { readonly type: 'progressed'; readonly entry: HistoryEntry }
    | { readonly type: 'ended'; readonly outcome: Outcome }
  );

export type Event =
  | { readonly type: 'elected'; readonly records: readonly JobRecord[] }
  | { readonly type: 'submitted'; readonly submission: Submission }
  | { readonly type: 'requested'; readonly id: string; readonly action: Action }
  | { readonly type: 'ticked'; readonly capacity: Capacity }
  | { readonly type: 'closing' }
  | RunEvent;

/** Instructions are carried out in order, and none before every earlier `save` and `remove` is durable. */
export type Instruction =
  | { readonly type: 'save'; readonly record: JobRecord }
  | { readonly type: 'remove'; readonly id: string }
  | { readonly type: 'start'; readonly record: JobRecord }
  | ({ readonly type: 'admit' } & RunId)
  /** With `checkpoint`, the job will go on later, so its progress is saved first. */
  | ({ readonly type: 'stop'; readonly checkpoint: boolean } & RunId)
  | { readonly type: 'clean' }
  | { readonly type: 'log'; readonly id: string; readonly level: 'info' | 'warn' | 'error'; readonly message: string };
