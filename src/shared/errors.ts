/** The base of every error that spanlight throws. Match on `code`; the message may change. */
export class SpanlightError extends Error {
  override name = 'SpanlightError';
  /** Stable across releases, such as `SPANLIGHT_INVALID_CONFIG`. */
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** An option or argument was refused at set-up. Its `code` is `SPANLIGHT_INVALID_CONFIG`. */
export class ConfigError extends SpanlightError {
  override name = 'ConfigError';

  constructor(message: string, options?: ErrorOptions) {
    super('SPANLIGHT_INVALID_CONFIG', message, options);
  }
}
