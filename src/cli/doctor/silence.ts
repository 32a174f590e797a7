import type { TelemetryConfig } from '../../sdk/config/options.js';
import { recordsUnsampled } from '../../sdk/config/settings.js';
import type { Problem, Setting } from './report.js';

/** The valid settings under which no trace is seen. */
export function checkSilence(config: TelemetryConfig, settings: Setting[]): Problem[] {
  const { enabled, exporter, sampler, sampleRatio } = config;
  const samplerName = typeof sampler === 'string' && !recordsUnsampled(config) ? sampler : '';
  const unsampled = samplerName.startsWith('parentbased') ? 'No trace that starts here is kept' : 'No trace is kept';
  const cases: [applies: boolean, option: keyof TelemetryConfig, message: string, otherwise: string][] = [
    [!enabled, 'enabled', 'The SDK is disabled', ''],
    [
      exporter === 'none',
      'exporter',
      'Spans go nowhere: the exporter is none',
      ', or set SPANLIGHT_EXPORTER to otlp-http, otlp-grpc or console',
    ],
    [
      samplerName.endsWith('always_off'),
      'sampler',
      `${unsampled}: the sampler is ${samplerName}`,
      ', or set it to parentbased_traceidratio',
    ],
    [
      samplerName.endsWith('traceidratio') && sampleRatio === 0,
      'sampleRatio',
      `${unsampled}: the sample ratio is 0`,
      ', or set it above 0',
    ],
  ];
  return cases
    .filter(([applies]) => applies)
    .map(([, name, message, otherwise]) => ({
      check: 'configuration',
      message: `${message}.`,
      fix: `Unset ${settings.find(({ option }) => option === name)?.source}${otherwise}.`,
    }));
}
