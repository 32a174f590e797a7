import { chmodSync, mkdirSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { text } from '../config/kinds.js';
import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';
import { ruleFormat, rulesFor } from '../slo/generate.js';
import { kubernetesLabelsFlag, kubernetesName } from '../slo/kubernetes.js';
import { period } from '../slo/spec/values.js';
import { flag, parse, type Command } from './command.js';
import { readSpecs } from './spec-file.js';

/** Replaces a file in one step, so that a Prometheus that reloads meanwhile never reads half of it. */
function writeWhole(path: string, content: string): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) return writeFileSync(path, content);
  const target = existing ? realpathSync(path) : path;
  const draft = `${target}.${process.pid}.tmp`;
  mkdirSync(dirname(target), { recursive: true });
  try {
    writeFileSync(draft, content);
    if (existing) chmodSync(draft, existing.mode);
    renameSync(draft, target);
  } finally {
    rmSync(draft, { force: true });
  }
}

function save(out: string, rules: string, inputs: string[]): void {
  try {
    const real = statSync(out, { throwIfNoEntry: false })?.isFile() && realpathSync(out);
    if (inputs.some((input) => input !== '-' && statSync(input).isFile() && realpathSync(input) === real)) {
      throw new Error('it is one of the input files');
    }
    writeWhole(out, rules);
  } catch (cause) {
    throw new SpanlightError('SPANLIGHT_WRITE_FAILED', `cannot write ${out}: ${errorMessage(cause)}`, { cause });
  }
}

export const slo: Command = {
  help: `spanlight slo <file>... [options]
  Turns YAML or JSON objectives into Prometheus rules. - reads stdin.
  The formats are those of spanlight, Sloth, Pyrra and OpenSLO.
  -o, --out <file>      Write here instead of to stdout
  --format <format>     prometheus (the default), or kubernetes for a PrometheusRule
  --name <name>         The PrometheusRule's name
  --namespace <name>    The PrometheusRule's namespace
  --label <name=value>  A label of the PrometheusRule, such as release=prometheus; may be repeated
  --period <duration>   For objectives that name none (default 30d)`,

  async run(args) {
    const string = { type: 'string' } as const;
    const { values, positionals } = parse(args, {
      out: { ...string, short: 'o' },
      format: string,
      name: string,
      namespace: string,
      label: { ...string, multiple: true },
      period: string,
    });
    const options = {
      format: flag('format', ruleFormat, values.format),
      name: flag('name', kubernetesName, values.name),
      namespace: flag('namespace', kubernetesName, values.namespace),
      labels: flag('label', kubernetesLabelsFlag, values.label?.join()),
      period: flag('period', period, values.period),
    };
    const out = flag('out', text, values.out);
    const rules = rulesFor(await readSpecs(positionals), options, undefined, (note) =>
      console.error('spanlight: %s', note),
    );
    if (out === undefined || out === '-') process.stdout.write(rules);
    else save(out, rules, positionals);
  },
};
