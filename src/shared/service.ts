import { applicationDirectories, readManifest } from './packages.js';
import { processWide } from './process-wide.js';

export interface ServiceIdentity {
  name: string;
  version: string | undefined;
}

const state = processWide<{ name?: string }>('service', () => ({}));

/** The name and version in the application's own package.json, passing over a launcher inside `node_modules`. */
export function packageIdentity(): ServiceIdentity {
  for (const directory of applicationDirectories()) {
    if (directory.includes('node_modules')) continue;
    const { name, version } = readManifest(directory) ?? {};
    if (typeof name !== 'string' || name === '') continue;
    return { name, version: typeof version === 'string' ? version : undefined };
  }
  return { name: 'unknown_service:node', version: undefined };
}

/** The name on log lines: the SDK's once it has started, else what the environment or package.json says. */
export function serviceName(): string {
  return (state.name ??=
    process.env['SPANLIGHT_SERVICE_NAME']?.trim() ||
    process.env['OTEL_SERVICE_NAME']?.trim() ||
    packageIdentity().name);
}

export function setServiceName(name: string): void {
  state.name = name;
}
