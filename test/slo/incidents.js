// Simulated incidents, each with the healthy situations that look most like it. docs/alerts.md has them as a table.

/** Every incident begins at the first of these minutes and is over at the second. The simulation ends at the third. */
export const [START, END, MINUTES] = [30, 75, 110];
const [FROM, TO] = [START * 60, END * 60];
const HEALTHY = { ok: 10, inFlight: 1 };

const during =
  (trouble, { from = START, to = END, otherwise = HEALTHY } = {}) =>
  (minute) =>
    minute > from && minute <= to ? { ...otherwise, ...(trouble(minute - from) ?? {}) } : otherwise;

/** A target whose processes each last `life` seconds during the incident. `pause` gives the wait before the nth restart. */
function crashing(life, pause, more = {}) {
  const processes = [{ ...more, to: FROM }];
  for (let [from, n] = [FROM + pause(0), 1]; from + life < TO; from += life + pause(n++))
    processes.push({ ...more, from, to: from + life });
  return [...processes, { ...more, from: TO }];
}
const backOff = (n) => Math.min(10 * 2 ** n, 300);

/** Replaces `count` pods one after the other, at each of these minutes. */
function rollingDeploys(minutes, count = 3, gap = 30) {
  const starts = (pod) => [-86_400, ...minutes.map((minute) => minute * 60 + pod * gap)];
  return Array.from({ length: count }, (_, pod) =>
    starts(pod).map((from, n, all) => ({
      target: `${pod}-${n}`,
      from,
      to: (all[n + 1] ?? Infinity) + 15,
      isRemoved: true,
    })),
  ).flat();
}

const NEW = [{ from: 0 }];
const blip = (seconds, at) => during(() => ({ ok: 0, failed: 10 }), { from: at, to: at + seconds / 60 });
const GONE = [
  { to: FROM, isRemoved: true },
  { target: 'b', from: TO },
];
const [PRODUCTION, STAGING] = ['production', 'staging'];

/** Production and staging under one job name, which only `label` tells apart. */
const beside = (label, production, staging) => [
  { labels: `${label}="${PRODUCTION}"`, ...production },
  { labels: `${label}="${STAGING}"`, ...staging },
];

/**
 * A situation has the options of `simulate`, or several `deployments` with those. An incident must set off exactly
 * the critical `alerts`, each once, the first of them after `minutes`. Both are given for scraped and for pushed metrics.
 */
export const GROUPS = {
  'crash loops': {
    incidents: {
      'Each process crashes after 20 s and restarts at once': {
        processes: crashing(20, () => 5),
        alerts: ['CrashLooping', 'CrashLooping'],
        minutes: [3.5, 6.5],
      },
      "Each process crashes after 20 s, with Kubernetes' back-off": {
        processes: crashing(20, backOff),
        alerts: ['ServiceDown', 'CrashLooping'],
        minutes: [4.5, 6.5],
      },
      'Each process is killed after 90 s, with back-off': {
        processes: crashing(90, backOff, { isKilled: true }),
        alerts: ['CrashLooping', 'CrashLooping'],
        minutes: [5.5, 6.5],
      },
      'Each process is killed after 5 s, before it reports': {
        processes: crashing(5, backOff, { isKilled: true }),
        alerts: ['ServiceDown', 'ServiceSilent'],
        minutes: [2.5, 7.5],
      },
      'A new service crashes after 45 s from its first start': {
        processes: crashing(45, backOff).slice(1),
        alerts: ['CrashLooping', 'CrashLooping'],
        minutes: [6, 6],
      },
      'Each process crashes after 3 minutes, with back-off': {
        processes: crashing(180, backOff),
        alerts: ['CrashLooping', 'CrashLooping'],
        minutes: [8.5, 8.5],
      },
      'Each process crashes after 20 s, with metrics once a minute': {
        processes: crashing(20, () => 5),
        interval: 60,
        alerts: ['CrashLooping', 'CrashLooping'],
        minutes: [6, 6.5],
      },
      'Three replicas crash after 45 s, with back-off': {
        processes: ['a', 'b', 'c'].flatMap((target, n) => crashing(45, (each) => backOff(each) + 5 * n, { target })),
        alerts: ['CrashLooping', 'CrashLooping'],
        minutes: [5.5, 6.5],
      },
      'Each process is killed after 4.5 minutes, with back-off': {
        processes: crashing(270, backOff, { isKilled: true }),
        alerts: ['CrashLooping'],
        minutes: [17.5, 'not seen'],
      },
    },
    quiet: {
      'three restarts of the only process in a quarter of an hour': {
        processes: [
          { to: FROM },
          ...[0, 1, 2].map((n) => ({ from: FROM + 360 * n + 15, to: n < 2 ? FROM + 360 * (n + 1) : Infinity })),
        ],
      },
      'a rolling deploy': { processes: rollingDeploys([START]) },
      'a slow rolling deploy of ten pods': { processes: rollingDeploys([START], 10, 60) },
      'a deploy and its rollback': { processes: rollingDeploys([START, START + 3]) },
      'a deploy every five minutes': { processes: rollingDeploys([30, 35, 40, 45, 50]) },
      'a first deploy that takes ten minutes': {
        processes: Array.from({ length: 10 }, (_, n) => ({ target: n, from: FROM + 60 * n })),
      },
      'a restart of the only process': { processes: [{ to: FROM }, { from: FROM + 30 }] },
      'a restart, with metrics once a minute': { processes: [{ to: FROM }, { from: FROM + 30 }], interval: 60 },
      'scaling up and down': {
        processes: [
          {},
          ...Array.from({ length: 20 }, (_, n) => ({
            target: n,
            from: FROM + 60 * n,
            to: FROM + 60 * n + 120,
            isRemoved: true,
          })),
        ],
      },
    },
  },

  hangs: {
    incidents: {
      'Every request hangs, and clients wait': {
        load: during((minutes) => ({ ok: 0, inFlight: 600 * minutes })),
        alerts: ['RequestsHanging', 'RequestsHanging'],
        minutes: [3, 3],
      },
      'Every request hangs, behind a proxy with 50 connections': {
        load: during(() => ({ ok: 0, inFlight: 50 })),
        alerts: ['RequestsHanging', 'RequestsHanging'],
        minutes: [7, 7],
      },
      'A third of the requests hang, and clients wait': {
        load: during((minutes) => ({ ok: 6.7, inFlight: 198 * minutes })),
        alerts: ['RequestsHanging', 'RequestsHanging'],
        minutes: [4, 4],
      },
      '5% of the requests hang until clients give up': {
        load: during(() => ({ ok: 9.5, gaveUp: 0.5, inFlight: 15 })),
        alerts: ['ErrorBudgetFastBurn', 'ErrorBudgetFastBurn'],
        minutes: [19, 19],
      },
    },
    quiet: {
      'streams that open and stay open': { load: during((minutes) => ({ inFlight: 60 * minutes })) },
      'long polls': { load: () => ({ ok: 10, polled: 16, leftPoll: 0.3, inFlight: 500 }) },
      'a few more streams on a quiet night': {
        load: during(() => ({ ok: 0.5, inFlight: 26 }), { otherwise: { ok: 10, inFlight: 20 } }),
      },
      'streams that stay open while other traffic ends for the night': {
        load: during(() => ({ ok: 0 }), { otherwise: { ok: 10, inFlight: 200 } }),
      },
      'traffic that stops': { load: during(() => ({ ok: 0, inFlight: 0 })) },
      'five times the traffic': { load: during(() => ({ ok: 50, inFlight: 20 })) },
      'a fifth of the clients leave at once': { load: during(() => ({ ok: 8, leftAtOnce: 2 })) },
    },
  },

  'short histories': {
    incidents: {
      'Every request gets a 5xx': {
        load: during(() => ({ ok: 0, failed: 10 })),
        alerts: ['ErrorBudgetFastBurn', 'ErrorBudgetFastBurn'],
        minutes: [3, 3],
      },
      'A new service fails from its first minute': {
        processes: [{ from: FROM }],
        load: during(() => ({ ok: 0, failed: 10 })),
        alerts: ['ErrorBudgetFastBurn', 'ErrorBudgetFastBurn'],
        minutes: [2, 2],
      },
    },
    quiet: {
      'a 10 s blip in a new service': { processes: NEW, load: blip(10, 2) },
      'a 30 s blip in a new service': { processes: NEW, load: blip(30, 5) },
      'a 30 s blip in its first minute': { processes: NEW, load: blip(30, 0) },
      'a 30 s blip soon after the rules are loaded': { load: blip(30, 3) },
      'a 30 s blip half an hour after': { load: blip(30, 30) },
      'six errors at start-up': {
        processes: NEW,
        load: (minute) => (minute <= 0.1 ? { failed: 1.2 } : { ok: 1 }),
      },
    },
  },

  'production beside staging': {
    incidents: {
      'Production is gone, and staging runs in another namespace': {
        deployments: beside('namespace', { processes: GONE }),
        only: `namespace="${PRODUCTION}"`,
        alerts: ['ServiceSilent', 'ServiceSilent'],
        minutes: [2.5, 7.5],
      },
      'Production is down, and staging runs in another cluster': {
        deployments: beside('cluster', { processes: [{ to: FROM }, { from: TO }] }),
        only: `cluster="${PRODUCTION}"`,
        alerts: ['ServiceDown', 'ServiceSilent'],
        minutes: [2.5, 7.5],
      },
      'Staging fails beside a healthy production; the page names staging': {
        deployments: beside('deployment_environment_name', {}, { load: during(() => ({ ok: 0, failed: 10 })) }),
        only: `deployment_environment_name="${STAGING}"`,
        alerts: ['ErrorBudgetFastBurn', 'ErrorBudgetFastBurn'],
        minutes: [3, 3],
      },
    },
    quiet: { 'both are healthy': { deployments: beside('namespace') } },
  },

  'jobs that stop': {
    incidents: {
      'A service scales to zero, and is not declared': {
        processes: GONE,
        alerts: ['ServiceSilent', 'ServiceSilent'],
        minutes: [2.5, 7.5],
      },
      'Production stops, and only staging is declared': {
        deployments: beside('namespace', { processes: GONE }, { processes: GONE }),
        mayStop: { namespace: STAGING },
        only: `namespace="${PRODUCTION}"`,
        alerts: ['ServiceSilent', 'ServiceSilent'],
        minutes: [2.5, 7.5],
      },
    },
    quiet: {
      'a declared service scales to zero': { deployments: beside('cluster', { processes: GONE }), mayStop: {} },
      'a declared service is retired, and its target stays': { processes: [{ to: FROM }], mayStop: {} },
      'a declared service starts for each burst of requests': { processes: crashing(60, () => 120), mayStop: {} },
    },
  },
};
