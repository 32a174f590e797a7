import { lstatSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, parse as parsePath } from 'node:path';
import { parse as parseYaml } from 'yaml';
import { errorMessage } from '../shared/error-details.js';
import { ConfigError, SpanlightError } from '../shared/errors.js';
import { kubernetesLabelsFlag, kubernetesName } from '../slo/kubernetes.js';
import type { KubernetesMetadata } from '../slo/objective.js';
import { renderRules, renderYaml, type RuleGroup } from '../slo/rules/rule.js';
import { flag, parse, type Command } from './command.js';
import { PACKAGE_ROOT } from './package-root.js';

/** The runbooks come along because the alerts link to them. */
const RUNBOOKS = 'docs/runbooks';
const HEADER = 'Written by `spanlight init --kubernetes`.';

type FileOutcome = 'created' | 'unchanged' | 'kept' | 'replaced';

type File = [path: string, content: Buffer];

function shippedFiles(folders: string[]): File[] {
  const paths = folders.flatMap((folder) =>
    readdirSync(join(PACKAGE_ROOT, folder), { recursive: true }).map((name) => join(folder, String(name))),
  );
  const files = paths.filter((path) => statSync(join(PACKAGE_ROOT, path)).isFile()).sort();
  return files.map((path) => [path, readFileSync(join(PACKAGE_ROOT, path))]);
}

/** Each rule file as a PrometheusRule, and each dashboard as a ConfigMap that Grafana's sidecar loads. */
function kubernetesFiles({ namespace, labels }: KubernetesMetadata): File[] {
  return shippedFiles(['alerts', 'dashboards']).flatMap(([path, content]): File[] => {
    const { dir, name, base } = parsePath(path);
    const asFile = (kind: string, yaml: string): File[] => [
      [join('kubernetes', `${kind}-${name}.yaml`), Buffer.from(yaml)],
    ];
    if (dir === 'alerts') {
      const { groups } = parseYaml(String(content)) as { groups: RuleGroup[] };
      return asFile('alerts', renderRules(groups, HEADER, { name: `spanlight-${name}`, namespace, labels }));
    }
    if (dir !== 'dashboards') return [];
    const metadata = { name: `spanlight-dashboard-${name}`, namespace, labels: { ...labels, grafana_dashboard: '1' } };
    const data = { [`spanlight-${base}`]: String(content) };
    return asFile('dashboard', renderYaml({ apiVersion: 'v1', kind: 'ConfigMap', metadata, data }, HEADER));
  });
}

function kubernetesAdvice(directory: string, { labels }: KubernetesMetadata): string {
  const apply = `To load them: kubectl apply -f ${join(directory, 'kubernetes')}`;
  const reminder =
    "kube-prometheus-stack ignores rules without its release label. Add --label release=<its Helm release's name>.";
  return labels === undefined ? `${apply}\n${reminder}` : apply;
}

function copy(content: Buffer, target: string, force: boolean): FileOutcome {
  const existing = lstatSync(target, { throwIfNoEntry: false });
  if (existing?.isFile() && content.equals(readFileSync(target))) return 'unchanged';
  if (existing && !force) return 'kept';
  // A link is replaced, not written through to wherever it points.
  if (existing?.isSymbolicLink()) rmSync(target);
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(target, content, { flag: existing ? 'w' : 'wx' });
  return existing ? 'replaced' : 'created';
}

export const init: Command = {
  help: `spanlight init [dir] [options]
  Copies alerts/, dashboards/, collector/ and docs/runbooks/ into dir, by default the current one.
  --kubernetes          Write kubernetes/ instead, with PrometheusRules and ConfigMaps, and the runbooks
  --namespace <name>    The namespace of those resources
  --label <name=value>  A label for them, such as release=prometheus; may be repeated
  --force               Replace files that differ; without it they are kept`,

  run(args) {
    const { values, positionals } = parse(args, {
      force: { type: 'boolean' },
      kubernetes: { type: 'boolean' },
      namespace: { type: 'string' },
      label: { type: 'string', multiple: true },
    });
    const [directory = '.', extra] = positionals;
    if (extra !== undefined) throw new ConfigError('init takes one directory.');
    if (!values.kubernetes && (values.namespace ?? values.label) !== undefined)
      throw new ConfigError('--namespace and --label need --kubernetes.');
    const metadata = {
      namespace: flag('namespace', kubernetesName, values.namespace),
      labels: flag('label', kubernetesLabelsFlag, values.label?.join()),
    };
    const files = values.kubernetes
      ? [...kubernetesFiles(metadata), ...shippedFiles(['alerts/objectives', RUNBOOKS])]
      : shippedFiles(['alerts', 'dashboards', 'collector', RUNBOOKS]);
    const outcomes = files.map(([file, content]) => {
      const target = join(directory, file);
      try {
        const outcome = copy(content, target, values.force === true);
        console.log('%s %s', outcome.padEnd(9), target);
        return outcome;
      } catch (cause) {
        throw new SpanlightError('SPANLIGHT_WRITE_FAILED', `cannot write ${target}: ${errorMessage(cause)}`, { cause });
      }
    });
    if (outcomes.includes('kept'))
      console.log('\nThe files that were kept differ from the shipped ones. --force replaces them.');
    const compose = `To start the stack: docker compose -f ${join(directory, 'collector/compose.yaml')} up`;
    console.log('\n%s', values.kubernetes ? kubernetesAdvice(directory, metadata) : compose);
  },
};
