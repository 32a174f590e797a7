import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { boolean, integer } from '../config/kinds.js';
import { ConfigError } from '../shared/errors.js';
import { DEFAULT_OBJECTIVES } from '../slo/names.js';
import { readObjectives } from '../slo/spec/read.js';
import { DEFAULT_PERIOD } from '../slo/spec/values.js';
import { flag, parse, type Command } from './command.js';
import { endAs, runChild } from './dev-child.js';
import { PACKAGE_ROOT } from './package-root.js';
import { readSpec } from './spec-file.js';

const DEFAULT_PORT = 4318;
/** Whatever would send telemetry elsewhere, and the credentials that are meant for there. */
const DESTINATIONS = /^OTEL_EXPORTER_OTLP_|^SPANLIGHT_(ENDPOINT|HEADERS|PROTOCOL|(METRICS_|LOGS_)?EXPORTER)$/;

function environmentFor(url: string, preloads: boolean): NodeJS.ProcessEnv {
  const preload = `--import=${pathToFileURL(join(PACKAGE_ROOT, 'dist/dev-preload.js')).href}`;
  return {
    OTEL_METRIC_EXPORT_INTERVAL: '1000',
    OTEL_BSP_SCHEDULE_DELAY: '250',
    OTEL_BLRP_SCHEDULE_DELAY: '250',
    SPANLIGHT_CAPTURE_CONSOLE: 'true',
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !DESTINATIONS.test(name))),
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_TRACES_EXPORTER: 'otlp',
    OTEL_METRICS_EXPORTER: 'otlp',
    OTEL_LOGS_EXPORTER: 'otlp',
    ...(preloads && { NODE_OPTIONS: `${process.env['NODE_OPTIONS'] ?? ''} ${preload}`.trim() }),
  };
}

export const dev: Command = {
  help: `spanlight dev [options] [-- command...]
  Shows telemetry on a local page. Runs the command with spanlight preloaded and pointed there; without one, only listens.
  --port N       For the page and for OTLP/HTTP. Default ${DEFAULT_PORT}; 0 takes any free one
  --slo FILE     Your objectives, in place of the default ones. May be repeated
  --keep         Keep the page after the command has ended
  --no-preload   For an application that calls start() itself`,

  async run(args) {
    const end = args.includes('--') ? args.indexOf('--') : args.length;
    const { values, positionals } = parse(args.slice(0, end), {
      port: { type: 'string' },
      slo: { type: 'string', multiple: true },
      keep: { type: 'boolean' },
      'no-preload': { type: 'boolean' },
    });
    // npx and npm scripts can swallow the dashes, so a command without options of its own needs none.
    const [program, ...rest] = [...positionals, ...args.slice(end + 1)];
    if (program === '') throw new ConfigError('The command is empty.');
    const ports = integer(0, 65_535);
    const port = flag('port', { ...ports, fromValue: (text) => ports.fromText(String(text)) }, values.port);
    const specs = await Promise.all((values.slo ?? [join(PACKAGE_ROOT, DEFAULT_OBJECTIVES)]).map(readSpec));
    const { startViewer } = await import('../viewer/server.js');
    const viewer = await startViewer({
      port: port ?? DEFAULT_PORT,
      objectives: readObjectives(specs.flat(), DEFAULT_PERIOD),
      assets: join(PACKAGE_ROOT, 'dist/page'),
    });
    // On stderr, which leaves stdout to the command.
    console.error('spanlight: the page and the OTLP/HTTP endpoint are at %s', viewer.url);
    if (program === undefined) return;
    if (
      /^\s*true\s*$/i.test(process.env['OTEL_SDK_DISABLED'] ?? '') ||
      boolean.fromText(process.env['SPANLIGHT_ENABLED']?.trim() ?? '') === false
    )
      console.error(
        'spanlight: OTEL_SDK_DISABLED or SPANLIGHT_ENABLED turns telemetry off, so the page will stay empty.',
      );
    const ending = await runChild(program, rest, environmentFor(viewer.url, values['no-preload'] !== true));
    if (values.keep && !ending.wasAsked && ending.hasRun) {
      console.error('spanlight: the command has ended. The page stays at %s until you press Ctrl-C.', viewer.url);
      await new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
      process.removeAllListeners('SIGINT').removeAllListeners('SIGTERM');
    }
    viewer.close();
    endAs(ending);
  },
};
