// Follows docs/tutorial.md block by block: it saves the files, runs the commands, and compares what they print with the page.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { launch, needs, project, ROOT, succeed } from '../helpers/app.js';
import { eventually, freePort } from '../helpers/net.js';
import { testRules, traffic } from '../helpers/promtool.js';

const PAGE = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
const PORTS = /\b(?:3000|3001|4318|9090|9464)\b/g;
const VIEWER_PORT = '4318';
/** A reader waits minutes for this step, so the test runs it in promtool's simulated time. */
const SLOW_STEP = 'Make an alert fire';

/** Chance must not sample a request, and a busy machine must not make one count as slow or as a stall. */
const STEADY_SETTINGS = [
  ['SPANLIGHT_SAMPLE_RATIO=0.01', 'SPANLIGHT_SAMPLE_RATIO=0.000000001'],
  ['SPANLIGHT_KEEP_SLOWER_THAN=1s', 'SPANLIGHT_KEEP_SLOWER_THAN=1m'],
  ['SPANLIGHT_BLOCK_THRESHOLD=200ms', 'SPANLIGHT_BLOCK_THRESHOLD=1m'],
  ['scrape_interval: 5s', 'scrape_interval: 1s'],
];
const ENV = { SPANLIGHT_BLOCK_THRESHOLD: '1m', no_proxy: '*', npm_config_update_notifier: 'false' };

const TRACE_ID = /\b[0-9a-f]{8}\b/g;

/** The sections of the page that have code. A `text` block is the `output` of the block before it. */
function stepsOf(page) {
  const steps = page.split(/^#{2,3} /m).map((section) => {
    const blocks = [];
    for (const [, language, text] of section.matchAll(/^```(\w+)\n([^]*?)^```/gm)) {
      if (language === 'text') blocks.at(-1).output = text;
      else blocks.push({ language, text });
    }
    return { title: section.split('\n', 1)[0], blocks };
  });
  return steps.filter(({ blocks }) => blocks.length > 0);
}

/** Leaves out what differs from run to run. That includes the mark of the critical path, which follows from the times. */
const withoutTimes = (text) =>
  text
    .replace(/\b\d\d:\d\d:\d\d(?:\.\d+)?/g, '<time>')
    .replace(/[\d.,]+ (?:µs|ms|s)\b(?: \*)?/g, '<duration>')
    .replace(/ +/g, ' ')
    .replace(/^ | $/gm, '')
    .trim();

function assertLooksLike(printed, shown) {
  const pattern = withoutTimes(shown)
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replace(/\n?…/g, '[^]*');
  assert.ok(new RegExp(`^${pattern}$`).test(withoutTimes(printed)), `The page shows:\n${shown}\nPrinted:\n${printed}`);
}

/** Does what a reader does with each block, on free ports. */
class Reader {
  #terminals = new Map();
  /** For each trace id on the page, the id that the same trace has in this run. */
  #traceIds = new Map();

  constructor(t, ports) {
    this.t = t;
    this.ports = ports;
    // SIGKILL would not reach the command of `spanlight dev`, so this comes before the hooks of `launch`.
    t.after(() => Promise.all([...this.#terminals.values()].map((run) => run.stop())));
    this.cwd = project(t, { 'package.json': '{}' });
  }

  async follow({ language, text, output }) {
    if (language === 'diff') return this.#edit(text);
    if (language !== 'sh') return this.#save(text);
    if (text.startsWith('npm ')) return this.#setUp(text);
    assert.ok(output, `The page shows no output for ${text}`);
    const [, terminal, command] = /^(?:# (Terminal \d)\n)?([^]*)/.exec(text);
    if (terminal) return this.#start(terminal, command, output);
    const check = async () => this.#compare((await succeed(this.t, ...this.#shell(command))).stdout, output);
    // Telemetry takes a moment to arrive, so a question is repeated. A request to the shop is sent only once.
    return /spanlight show|promtool query/.test(command) ? eventually(check) : check();
  }

  #adapt(text) {
    return STEADY_SETTINGS.reduce((result, [shown, steady]) => result.replace(shown, steady), text)
      .replace(/npx spanlight (?:dev|show)/g, `$& --port ${VIEWER_PORT}`)
      .replace(PORTS, (port) => this.ports[port])
      .replace(TRACE_ID, (id) => this.#traceIds.get(id) ?? id);
  }

  #shell(command) {
    const env = { ...ENV, OTEL_EXPORTER_PROMETHEUS_PORT: this.ports[9464] };
    const script = this.#adapt(command).replaceAll('npx spanlight', 'node node_modules/spanlight/dist/cli.js');
    return ['bash', ['-ec', script], { cwd: this.cwd, env }];
  }

  #compare(printed, shown) {
    const [printedIds, shownIds] = [printed, shown].map((text) => text.match(TRACE_ID) ?? []);
    const newIds = new Map(shownIds.flatMap((id, at) => (this.#traceIds.has(id) ? [] : [[id, printedIds[at]]])));
    assertLooksLike(
      printed.replaceAll(basename(this.cwd), 'shop'),
      this.#adapt(shown).replace(TRACE_ID, (id) => newIds.get(id) ?? id),
    );
    for (const [id, printedId] of newIds) this.#traceIds.set(id, printedId);
    return true;
  }

  #save(text) {
    const [, file] = /^(?:\/\/|#) (\S+)\n/.exec(text);
    writeFileSync(join(this.cwd, file), this.#adapt(text));
  }

  #edit(diff) {
    const [header, ...lines] = diff.trimEnd().split('\n');
    const path = join(this.cwd, header.replace('--- ', ''));
    const [before, after] = ['-', '+'].map((sign) =>
      lines.flatMap((line) => (line.startsWith(sign) ? line.slice(1) : [])).join('\n'),
    );
    const source = readFileSync(path, 'utf8');
    assert.ok(source.includes(before), `${header} does not have these lines:\n${before}`);
    writeFileSync(path, source.replace(before, after));
  }

  /** The packages are linked into the project already, and package.test.js installs the real tarball. */
  async #setUp(commands) {
    for (const command of commands.match(/^npm pkg .*/gm) ?? []) await succeed(this.t, ...this.#shell(command));
  }

  async #start(terminal, command, output) {
    // Only one viewer can have the port, so the page has the reader stop the earlier one.
    for (const [name, run] of this.#terminals)
      if (name === terminal || (run.isViewer && command.includes('spanlight dev'))) await run.stop();
    const run = launch(this.t, ...this.#shell(`exec 2>&1 ${command}`));
    this.#terminals.set(terminal, Object.assign(run, { isViewer: command.includes('spanlight dev') }));
    await eventually(() => this.#compare(run.stdout, output));
  }
}

/** Gives the rules that `init` wrote the traffic of the page's loop, and expects the alert that the page shows. */
function simulateAlert(t, cwd, { text, output }) {
  const minutes = Number(/seq (\d+)/.exec(text)[1]) / 60;
  const folder = join(cwd, 'observability/alerts');
  const files = readdirSync(folder).filter((file) => file.endsWith('.yml'));
  const rules = files.map((file) => readFileSync(join(folder, file), 'utf8'));
  const series = traffic([
    { minutes: 1, ok: 3, failed: 1 },
    { minutes, failed: 60 },
  ]);
  const samples = [{ labels: output.split(' => ')[0], value: 1 }];
  return testRules(t, rules, series, [
    { eval_time: `${minutes}m`, expr: /'(.*)'/.exec(text)[1], exp_samples: samples },
  ]);
}

test('each step of the tutorial prints what the page shows', needs('curl', 'prometheus', 'promtool'), async (t) => {
  const ports = {};
  for (const port of new Set(PAGE.match(PORTS))) ports[port] = String(await freePort());
  const reader = new Reader(t, ports);
  const steps = stepsOf(PAGE);
  assert.equal(steps.at(-1).title, SLOW_STEP);
  for (const { title, blocks } of steps.slice(0, -1)) {
    for (const block of blocks) {
      await reader.follow(block).catch((error) => {
        throw new Error(`${title}\n${block.text}\n${(error.cause ?? error).message}`, { cause: error });
      });
    }
  }
  await simulateAlert(t, reader.cwd, steps.at(-1).blocks[0]);

  const strict = ['--strict', '--noEmit', '--skipLibCheck', '--target', 'es2022', '--module', 'nodenext'];
  await succeed(t, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), ...strict, 'app.ts'], {
    cwd: reader.cwd,
  });
});
