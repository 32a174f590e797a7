import { applicationManifest } from './packages.js';
import { processWide } from '../process-wide.js';

export interface ServiceIdentity {
  name: string;
  version: string | undefined;
}

const state = processWide<{ name?: string; identity?: ServiceIdentity }>('service', () => ({}));

export function packageIdentity(): ServiceIdentity {
  const { name = 'unknown_service:node', version } = applicationManifest() ?? {};
  return { name, version: typeof version === 'string' ? version : undefined };
}

/** The name on log lines: the SDK's once it has started, else what the environment or package.json says. */
export function serviceName(): string {
  return (state.name ??=
    process.env['SPANLIGHT_SERVICE_NAME']?.trim() ||
    process.env['OTEL_SERVICE_NAME']?.trim() ||
    packageIdentity().name);
}

export function serviceVersion(): string | undefined {
  return (state.identity ??= packageIdentity()).version;
}

export function setService(identity: ServiceIdentity): void {
  state.name = identity.name;
  state.identity = identity;
}
