// Recognises the tools around an application, from its manifest, its configuration files and its environment.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sharesTraceparent, TRACEPARENT_CONFLICT, TRACEPARENT_FIX } from '../../sdk/other-tracers/dd-trace.js';
import { workspacePackages, type PackageFinder } from '../../sdk/instrumentations/installed.js';
import { isPreloaded } from '../../sdk/preload.js';
import { applicationDirectories, readManifest, type Manifest } from '../../shared/runtime/packages.js';
import type { Checked, Setup } from './report.js';

interface Project {
  /** Whether a package.json at or above the working directory lists this package. */
  uses: (name: string) => boolean;
  /** Whether a file of this name is at or above the working directory. */
  has: (file: string) => boolean;
  /** The text of the working directory's file with this name and any extension of JavaScript or TypeScript. */
  source(...names: string[]): string | undefined;
  majorOf(name: string): number;
  manifests: Manifest[];
}

/** `fix` makes it a problem, which is for a set-up that keeps telemetry from arriving. */
type Finding = Omit<Setup, 'name'> & { fix?: string };

const works = (detail: string): Finding => ({ status: 'works', detail });
const limited = (detail: string): Finding => ({ status: 'limited', detail });
const recipe = (title: string): string => `See "${title}" in docs/recipes.md.`;

function nextJs(project: Project): Finding {
  if (!project.source('instrumentation', 'src/instrumentation')?.includes('spanlight') && !isPreloaded()) {
    const detail = 'Next.js has no instrumentation.ts that starts spanlight.';
    return { status: 'needs set-up', detail, fix: `Add one. ${recipe('Next.js')}` };
  }
  return /serverExternalPackages[^]*['"`]spanlight['"`]/.test(project.source('next.config') ?? '')
    ? works('spanlight is started by instrumentation.ts, and is kept out of the bundle.')
    : limited(`spanlight is bundled, so libraries may not be traced. Add serverExternalPackages: ['spanlight'].`);
}

function vitest(project: Project): Finding {
  const config = project.source('vitest.config', 'vite.config') ?? '';
  return /esbuild|swc|babel/.test(config)
    ? works('Its configuration has a compiler for decorators.')
    : limited(`Vitest does not compile standard decorators, so @instrument may be a SyntaxError. ${recipe('Vitest')}`);
}

function sentry(project: Project): Finding {
  return project.majorOf('@sentry/node') >= 11
    ? works('It runs beside spanlight, in either order.')
    : works(`Errors work in either order. With tracesSampleRate, this version needs set-up. ${recipe('Sentry')}`);
}

function ddTrace(): Finding {
  return sharesTraceparent(process.env)
    ? { status: 'needs set-up', detail: TRACEPARENT_CONFLICT, fix: TRACEPARENT_FIX }
    : works('Each tool exports its own spans.');
}

function lambda(): Finding {
  return isPreloaded()
    ? works('Telemetry is flushed before the handler answers.')
    : limited(`A handler that is an ES module is flushed only if spanlight is preloaded. ${recipe('AWS Lambda')}`);
}

const anyOf = (test: (name: string) => boolean, names: string): boolean => names.split(' ').some(test);

const SETUPS: Record<string, (project: Project) => Finding | false> = {
  Jest: (project) => project.uses('jest') && works('Every entry loads with no configuration.'),
  Vitest: (project) => project.uses('vitest') && vitest(project),
  'Next.js': (project) => project.uses('next') && nextJs(project),
  Bundler: (project) =>
    anyOf(project.uses, 'esbuild webpack rollup rolldown tsup tsdown @vercel/ncc') &&
    limited(`A library is traced only if it stays outside the bundle. ${recipe('Bundlers')}`),
  'AWS Lambda': (project) =>
    ('LAMBDA_TASK_ROOT' in process.env ||
      anyOf(project.uses, '@types/aws-lambda serverless') ||
      anyOf(project.has, 'serverless.yml samconfig.toml')) &&
    lambda(),
  Sentry: (project) =>
    anyOf(project.uses, '@sentry/node @sentry/nextjs @sentry/nestjs @sentry/aws-serverless') && sentry(project),
  'dd-trace': (project) => project.uses('dd-trace') && ddTrace(),
  PM2: (project) =>
    (project.uses('pm2') || 'pm_id' in process.env || project.source('ecosystem.config') !== undefined) &&
    works(`Lines reach its logs in cluster mode too. Preload spanlight through node_args. ${recipe('PM2')}`),
  Monorepo: (project) =>
    (project.manifests.some((each) => 'workspaces' in each) || project.has('pnpm-workspace.yaml')) &&
    works(
      `Libraries are traced wherever they are installed. Workspace packages in use: ${workspacePackages().length}.`,
    ),
  "Yarn Plug'n'Play": (project) => project.has('.pnp.cjs') && works('Start the application with yarn node.'),
  pnpm: (project) => project.has('node_modules/.pnpm') && works('It needs no set-up.'),
};

function readProject(find: PackageFinder): Project {
  const directories = applicationDirectories();
  const manifests = directories.flatMap((directory) => readManifest(directory) ?? []);
  const listed = manifests.flatMap((each) =>
    Object.keys({ ...Object(each.dependencies), ...Object(each.devDependencies) } as object),
  );
  function source(...names: string[]): string | undefined {
    const paths = names.flatMap((name) => ['ts', 'js', 'mjs', 'cjs', 'mts', 'cts'].map((end) => `${name}.${end}`));
    try {
      return readFileSync(paths.find(existsSync) ?? '', 'utf8');
    } catch {
      return undefined;
    }
  }
  return {
    manifests,
    source,
    uses: (name) => listed.includes(name),
    has: (file) => directories.some((directory) => existsSync(join(directory, file))),
    majorOf: (name) => parseInt(String(readManifest(find(name) ?? name)?.version)),
  };
}

export function checkSetups(find: PackageFinder): Checked<Setup[]> {
  const project = readProject(find);
  const checked: Checked<Setup[]> = { result: [], problems: [] };
  for (const [name, recognise] of Object.entries(SETUPS)) {
    const finding = recognise(project);
    if (finding === false) continue;
    const { fix, ...setup } = finding;
    checked.result.push({ name, ...setup });
    if (fix !== undefined) checked.problems.push({ check: 'setups', message: setup.detail, fix });
  }
  return checked;
}
