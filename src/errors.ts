/** The user's input or options are at fault. The message names the cause and the remedy; the command exits with 2. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

/** A fit cannot go on, for example because it turned non-finite. Running it again would fail the same way. */
export class FitError extends Error {
  override readonly name = 'FitError';
}

export function nonFinite(what: string): FitError {
  return new FitError(`the fit turned non-finite (${what}); rescale the values, or regularise more strongly`);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
