export interface StoredFile {
  readonly name: string;
  readonly bytes: number;
  readonly sha256: string;
}

/** Files that are kept together and never change: an upload or a model. We choose its id, and never use one twice. */
export interface Bundle {
  readonly id: string;
  readonly files: readonly StoredFile[];
}
