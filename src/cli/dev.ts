import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { host } from '../backends/addresses.js';
import { boolean } from '../config/kinds.js';
import { ConfigError } from '../shared/errors.js';
import { DEFAULT_OBJECTIVES } from '../slo/names.js';
import { readObjectives } from '../slo/spec/read.js';
import { DEFAULT_PERIOD } from '../slo/spec/values.js';
import { flag, parse, type Command } from './command.js';
import { endAs, runChild } from './dev-child.js';
import { PACKAGE_ROOT } from './package-root.js';
import { readSpec } from './spec-file.js';
import { DEFAULT_PORT, portFlag } from './viewer-port.js';

/** Whatever would send telemetry elsewhere, and the credentials that are meant for there. */
const DESTINATIONS = /^OTEL_EXPORTER_OTLP_|^SPANLIGHT_(ENDPOINT|HEADERS|PROTOCOL|(METRICS_|LOGS_)?EXPORTER)$/;

function environmentFor(url: string, preloads: boolean, temporaryProfiles: string | undefined): NodeJS.ProcessEnv {
  const preload = `--import=${pathToFileURL(join(PACKAGE_ROOT, 'dist/dev-preload.js')).href}`;
  return {
    OTEL_METRIC_EXPORT_INTERVAL: '1000',
    OTEL_BSP_SCHEDULE_DELAY: '250',
    OTEL_BLRP_SCHEDULE_DELAY: '250',
    SPANLIGHT_CAPTURE_CONSOLE: 'true',
    SPANLIGHT_BLOCK_THRESHOLD: '200ms',
    ...(temporaryProfiles && { SPANLIGHT_PROFILE_DURATION: '5s', SPANLIGHT_PROFILE_MAX_FILES: '360' }),
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !DESTINATIONS.test(name))),
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_TRACES_EXPORTER: 'otlp',
    OTEL_METRICS_EXPORTER: 'otlp',
    OTEL_LOGS_EXPORTER: 'otlp',
    ...(temporaryProfiles && { SPANLIGHT_PROFILING: 'true', SPANLIGHT_PROFILE_DIR: temporaryProfiles }),
    ...(preloads && { NODE_OPTIONS: `${process.env['NODE_OPTIONS'] ?? ''} ${preload}`.trim() }),
  };
}

export const dev: Command = {
  help: `spanlight dev [options] [-- command...]
  Shows telemetry on a local page. Runs the command with spanlight preloaded and pointed there; without one, only listens.
  --port N       For the page and for OTLP/HTTP. Default ${DEFAULT_PORT}; 0 takes any free one
  --host ADDRESS Also receive OTLP there, from a container for example. The page stays on loopback
  --profile      Profile the command, for flame graphs
  --slo FILE     Your objectives, in place of the default ones. May be repeated
  --keep         Keep the page after the command has ended
  --no-preload   For an application that calls start() itself`,

  async run(args) {
    const end = args.includes('--') ? args.indexOf('--') : args.length;
    const { values, positionals } = parse(args.slice(0, end), {
      port: { type: 'string' },
      host: { type: 'string' },
      profile: { type: 'boolean' },
      slo: { type: 'string', multiple: true },
      keep: { type: 'boolean' },
      'no-preload': { type: 'boolean' },
    });
    // npx and npm scripts can swallow the dashes, so a command without options of its own needs none.
    const [program, ...rest] = [...positionals, ...args.slice(end + 1)];
    if (program === '') throw new ConfigError('The command is empty.');
    if (values.profile && program === undefined)
      throw new ConfigError(
        '--profile needs a command. For a service that runs by itself, set SPANLIGHT_PROFILE_DIR here to its profileDir.',
      );
    const [port, address] = [portFlag(values.port, 0), flag('host', { ...host, sensitive: false }, values.host)];
    const specs = await Promise.all((values.slo ?? [join(PACKAGE_ROOT, DEFAULT_OBJECTIVES)]).map(readSpec));
    const { startViewer } = await import('../viewer/server.js');
    const objectives = readObjectives(specs.flat(), DEFAULT_PERIOD);
    const temporaryProfiles = values.profile ? mkdtempSync(join(tmpdir(), 'spanlight-profiles-')) : undefined;
    const removeProfiles = (): void =>
      void (temporaryProfiles && rmSync(temporaryProfiles, { recursive: true, force: true }));
    process.once('exit', removeProfiles);
    const viewer = await startViewer({
      port,
      host: address,
      objectives,
      assets: join(PACKAGE_ROOT, 'dist/page'),
      profileDirectory: temporaryProfiles ?? resolve(process.env['SPANLIGHT_PROFILE_DIR'] || 'profiles'),
    });
    const url = `http://127.0.0.1:${viewer.port}`;
    // On stderr, which leaves stdout to the command.
    console.error('spanlight: the page and the OTLP/HTTP endpoint are at %s', url);
    if (address !== undefined)
      console.error(
        'spanlight: whoever can reach %s on port %d can send telemetry, but cannot read it.',
        address,
        viewer.port,
      );
    if (program === undefined) return;
    if (
      /^\s*true\s*$/i.test(process.env['OTEL_SDK_DISABLED'] ?? '') ||
      boolean.fromText(process.env['SPANLIGHT_ENABLED']?.trim() ?? '') === false
    )
      console.error(
        'spanlight: OTEL_SDK_DISABLED or SPANLIGHT_ENABLED turns telemetry off, so the page will stay empty.',
      );
    const ending = await runChild(program, rest, environmentFor(url, values['no-preload'] !== true, temporaryProfiles));
    if (values.keep && !ending.wasAsked && ending.hasRun) {
      console.error('spanlight: the command has ended. The page stays at %s until you press Ctrl-C.', url);
      await new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
      process.removeAllListeners('SIGINT').removeAllListeners('SIGTERM');
    }
    viewer.close();
    // Ending by a signal skips the `exit` event.
    removeProfiles();
    endAs(ending);
  },
};
