// Turns what ioredis throws into a BackendError that holds no key, value or password.
import { errorMessage } from '../../shared/error-details.js';
import { REDACTED } from '../../shared/secrets/names.js';
import { BackendError } from '../errors.js';

const FORBIDDEN = /NOPERM|ACL failure|unknown (?:\w+ )?command|unsupported command|can't (?:run|access|publish)/i;
/** Replies that say nothing about the operation itself. */
const NOT_SERVING = /^(?:LOADING|NOAUTH|WRONGPASS|MASTERDOWN)\b/;
/** The start of quoted text, unless that is the name of a command or a setting which Redis quotes in its errors. */
const QUOTED_DATA =
  /(?:, with args beginning with|(?<=^|\s)['"`](?!(?:get|set|del|unlink|exists|scan|pttl|pexpire|time|eval|evalsha|publish|ping|auth|select|cluster|cluster\|slots|maxmemory)['"`]))/i;
/** An argument is recognised by this many characters, since a server may cut it short. */
const RECOGNISED_BY = 8;

/** Whether the server lacks a command, or does not let this user run it. */
export const isForbidden = (message: string): boolean => FORBIDDEN.test(message);

/** Whether the server itself answered, so that the connection was not lost. */
export const isReplyError = (error: unknown): boolean => (error as Error | undefined)?.name === 'ReplyError';

/** Cuts a message off where it begins to repeat the command's arguments, which hold users' keys. */
function withoutArguments(message: string, args: readonly unknown[]): string {
  const starts = args.map((each) =>
    typeof each === 'string' && each.length >= RECOGNISED_BY ? message.indexOf(each.slice(0, RECOGNISED_BY)) : -1,
  );
  const end = Math.min(...[message.search(QUOTED_DATA), ...starts].filter((at) => at >= 0));
  return end === Infinity ? message : `${message.slice(0, end).trimEnd()} ${REDACTED}`;
}

/** ioredis's own error is not kept as the cause, because it carries the failed command: for AUTH, the password. */
export function describeFailure(
  error: unknown,
  args: readonly unknown[],
  passwords: (string | undefined)[],
): BackendError {
  const { code, lastNodeError } = Object(error) as { code?: string; lastNodeError?: unknown };
  const detail = [errorMessage(error) || code, lastNodeError === undefined ? [] : errorMessage(lastNodeError)]
    .flat()
    .join(' ');
  // Node's own errors have a code, and quote host names rather than arguments.
  const safe = code === undefined && lastNodeError === undefined ? withoutArguments(detail, args) : detail;
  const clean = passwords.reduce<string>((text, each) => (each ? text.replaceAll(each, REDACTED) : text), safe);
  const cause = Object.assign(new Error(clean), code && { code });
  return isReplyError(error) && !NOT_SERVING.test(clean)
    ? new BackendError('refused', `Redis refused the operation: ${clean}`, { cause })
    : new BackendError('unavailable', `Redis is unavailable: ${clean}`, { cause });
}
