// What a proxy says about the request that it received. `Forwarded` comes before the `X-Forwarded-*` headers.
import type { IncomingHttpHeaders } from 'node:http';

const PARAMETERS = {
  for: { header: 'x-forwarded-for', pattern: /(?:^|;) *for="?([^";]+)/i },
  host: { header: 'x-forwarded-host', pattern: /(?:^|;) *host="?([^";]+)/i },
  proto: { header: 'x-forwarded-proto', pattern: /(?:^|;) *proto="?([^";]+)/i },
};

/** Each proxy appends its own entry, so the first is the one nearest to the client. */
const first = (value: unknown): string | undefined =>
  typeof value === 'string' ? value.split(',', 1)[0]?.trim() || undefined : undefined;

export function forwarded(headers: IncomingHttpHeaders, name: keyof typeof PARAMETERS): string | undefined {
  const { header, pattern } = PARAMETERS[name];
  const entry = first(headers.forwarded);
  return (entry && pattern.exec(entry)?.[1]?.trim()) || first(headers[header]);
}
