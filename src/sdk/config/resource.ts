import type { Cluster } from 'node:cluster';
import { hostname } from 'node:os';
import { threadId } from 'node:worker_threads';
import type { Resource, ResourceDetector } from '@opentelemetry/resources';
import { crypto } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { isBundled } from '../../shared/runtime/packages.js';
import { warnOnce } from '../../shared/warn.js';
import type { DetectorName } from './options.js';
import otel from '../otel/otel-packages.cjs';
import { requireContrib } from '../otel/load.js';
import { attributes, recordsUnsampled, type Settings } from './settings.js';
import { standard } from './standard-env.js';

/** `all` stops short of the cloud detectors, which call metadata addresses. */
const LOCAL: DetectorName[] = ['host', 'os', 'process', 'container'];

const CONTRIB: Partial<Record<DetectorName, [packageName: string, ...exports: string[]]>> = {
  container: ['container', 'containerDetector'],
  alibaba: ['alibaba-cloud', 'alibabaCloudEcsDetector'],
  aws: ['aws', 'awsEc2Detector', 'awsEcsDetector', 'awsEksDetector', 'awsBeanstalkDetector', 'awsLambdaDetector'],
  azure: ['azure', 'azureAppServiceDetector', 'azureFunctionsDetector', 'azureVmDetector'],
  gcp: ['gcp', 'gcpDetector'],
};

function detectors(name: DetectorName): ResourceDetector[] {
  if (name === 'all') return LOCAL.flatMap(detectors);
  if (name === 'host' || name === 'os' || name === 'process') return [otel.resources()[`${name}Detector`]];
  // What `env` and `serviceinstance` would detect is always there.
  const [packageName, ...names] = CONTRIB[name] ?? [];
  if (packageName === undefined) return [];
  try {
    const exported = requireContrib()(`@opentelemetry/resource-detector-${packageName}`) as Record<
      string,
      ResourceDetector
    >;
    return names.flatMap((each) => exported[each] ?? []);
  } catch (error) {
    const why = isBundled ? 'it is not part of the bundle' : errorMessage(error);
    warnOnce(`the resource detector ${name} does not run: ${why}. Give its attributes in resourceAttributes.`);
    return [];
  }
}

/** Workers of a cluster and threads inherit an id that was set for the process, and would all write the same series. */
function instanceId(given: string | number | boolean | undefined): string {
  if (given === undefined) return crypto.randomUUID();
  const worker = (process.getBuiltinModule('node:cluster') as unknown as Cluster).worker?.id;
  return `${given}${worker ? `-worker-${worker}` : ''}${threadId ? `-thread-${threadId}` : ''}`;
}

/** The stock process detector is not a default because it reports the command line, where secrets are often passed. */
export function createResource({ config, env }: Settings): Resource {
  const { defaultResource, detectResources, resourceFromAttributes } = otel.resources();
  const named = config.resourceDetectors.includes('none') ? [] : config.resourceDetectors;
  const given = { ...standard(env, attributes, 'OTEL_RESOURCE_ATTRIBUTES'), ...config.resourceAttributes };
  const declared = resourceFromAttributes({
    'host.name': hostname(),
    'process.pid': process.pid,
    'process.runtime.name': 'nodejs',
    'process.runtime.version': process.versions.node,
    ...given,
    'service.instance.id': instanceId(given['service.instance.id']),
    'service.name': config.serviceName,
    'service.version': config.serviceVersion,
    // It tells a Collector that this process has chosen its traces already.
    'spanlight.recorder': recordsUnsampled(config) ? 'on' : undefined,
    'deployment.environment.name': config.environment,
  });
  return defaultResource()
    .merge(detectResources({ detectors: named.flatMap(detectors) }))
    .merge(declared);
}
