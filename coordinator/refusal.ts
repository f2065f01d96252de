/** A request that the coordinator declines. The message is for the user, and the status is HTTP's. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    readonly status: 401 | 403 | 404 | 409 | 413 | 415 | 422 | 429 | 503 | 507,
    message: string,
  ) {
    super(message);
  }
}
