import type { Matrix } from '../../../linalg/index.js';
import type { KrylovOptions } from '../../../linalg/leading.js';
import type { SparseData } from '../../../tensor/entries.js';
import type { Job } from '../../method.js';

/** What the driver knows of a dense or a sparse tensor. */
export interface TuckerData extends Pick<SparseData, 'modes' | 'valueName' | 'reading' | 'entries'> {
  readonly storage: 'dense' | 'sparse';
  /** The rows of each factor. */
  readonly lengths: readonly number[];
  readonly squaredNorm: number;
}

export type TuckerJob = Job<unknown, TuckerData>;

/** The two passes that the drivers need, however the tensor is stored. */
export interface TuckerSource {
  /** The leading left singular vectors of the mode's unfolding. */
  singularVectors(
    job: TuckerJob,
    mode: number,
    rank: number,
    options: KrylovOptions,
  ): Promise<{ vectors: Matrix; converged: boolean }>;
  /** The mode's unfolding of the tensor projected on all other modes' factors. */
  projected(job: TuckerJob, factors: readonly Matrix[], mode: number): Promise<Matrix>;
}
