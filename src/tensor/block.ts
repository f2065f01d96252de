export type NumberArray = Float32Array | Float64Array | Int32Array | Uint32Array | Uint8Array;

export type Columns = Readonly<Record<string, NumberArray>>;

/** The unit of data that is stored, moved and stepped over: one Arrow record batch. Columns may differ in length. */
export interface Block<Meta = unknown, C = Columns> {
  /** Small and JSON-serialisable: the driver sees it too, as `job.partitions(group)`. */
  readonly meta: Meta;
  readonly columns: C;
}

/** Where a method's `load` puts its blocks. Their number and content depend on the data and options alone. */
export interface BlockWriter {
  /** Appends a partition to a group. The caller may reuse the arrays once this resolves. */
  write(group: string, block: Block): Promise<void>;
  /** An empty private folder for spill files, removed when loading ends. */
  readonly scratchFolder: string;
  /** Raised when the job is stopped, so that a long read need not reach its first block to notice. */
  readonly signal?: AbortSignal;
}
