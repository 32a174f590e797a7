// Turns the lives of a service's processes into the series that Prometheus would hold of them.

/** Seconds between the values of an input series. */
export const TICK = 5;
const DURATION = 'http_server_request_duration_seconds';

/** The labels of each way in which a request ends, and whether it ends within half a second. */
const OUTCOMES = {
  ok: ['http_response_status_code="200"', true],
  failed: ['http_response_status_code="500",error_type="500"', true],
  slow: ['http_response_status_code="200"', false],
  gaveUp: ['error_type="connection_closed"', false],
  polled: ['http_response_status_code="200",http_route="/updates"', false],
  leftPoll: ['error_type="connection_closed",http_route="/updates"', false],
  leftAtOnce: ['error_type="connection_closed"', true],
};

/** What one process would report at each tick of its life, by tick. */
function reportsOf({ from, to }, { ticks, load, shareAt }) {
  const [reports, counts] = [new Map(), new Map()];
  const add = (name, amount) => counts.set(name, (counts.get(name) ?? 0) + amount);
  for (let tick = Math.max(0, Math.floor(from / TICK) + 1); tick < ticks && tick * TICK <= to; tick++) {
    const [{ inFlight = 0, ...rates }, share] = [load((tick * TICK) / 60), shareAt(tick * TICK)];
    for (const [outcome, rate] of Object.entries(rates).filter(([, each]) => each > 0)) {
      const [labels, isFast] = OUTCOMES[outcome];
      add(`${DURATION}_count{${labels},`, rate * TICK * share);
      for (const le of ['0.5', '1']) add(`${DURATION}_bucket{${labels},le="${le}",`, isFast ? rate * TICK * share : 0);
    }
    const gauges = [
      ['process_uptime_seconds{', tick * TICK - from],
      ['http_server_active_requests{', Math.round(inFlight * share)],
    ];
    reports.set(tick, new Map([...counts, ...gauges]));
  }
  return reports;
}

/** A scrape that fails, or a target that is removed, ends the target's series at once. */
function scrape(lives, { ticks, interval, put }) {
  for (const target of new Set(lives.map((life) => life.target))) {
    const own = lives.filter((life) => life.target === target);
    let before = new Map();
    for (let tick = 0; tick < ticks; tick += interval / TICK) {
      const isListed = tick * TICK >= own[0].from && !own.some((life) => life.isRemoved && tick * TICK > life.to);
      const report = new Map(own.find(({ reports }) => reports.has(tick))?.reports.get(tick));
      if (isListed) report.set('up{', Number(report.size > 0));
      for (const name of before.keys()) put(name, target, tick, 'stale');
      for (const [name, value] of report) put(name, target, tick, value);
      before = report;
    }
  }
}

/** Each process has an instance id of its own, and pushes once more as it ends unless it is killed. Nothing marks its end. */
function push(lives, { interval, put }) {
  for (const [id, { from, to, isKilled, reports }] of lives.entries()) {
    for (const [tick, report] of reports) {
      const isDue = (tick * TICK - from) % interval === 0 || (tick * TICK === to && !isKilled);
      if (isDue) for (const [name, value] of report) put(name, `process-${id}`, tick, value);
    }
  }
}

/**
 * The input series of one deployment, for `promtool test rules`.
 * - `processes` have `from` and `to` in seconds, a scrape `target`, and perhaps `isKilled` or `isRemoved`.
 * - `load` gives, for a minute, the requests a second with each outcome and those `inFlight`. The live processes share it.
 */
export function simulate({ labels, transport, minutes, interval = 15, processes = [{}], load = () => ({ ok: 10 }) }) {
  const ticks = (minutes * 60) / TICK + 1;
  const lives = processes.map((given) => ({ target: 'a', from: -86_400, to: Infinity, ...given }));
  const shareAt = (second) => 1 / lives.filter(({ from, to }) => from < second && second <= to).length;
  for (const life of lives) life.reports = reportsOf(life, { ticks, load, shareAt });

  const series = new Map();
  function put(name, instance, tick, value) {
    const key = `${name}instance="${instance}",${labels}}`;
    if (!series.has(key)) series.set(key, Array(ticks).fill('_'));
    series.get(key)[tick] = value;
  }
  ({ scraped: scrape, pushed: push })[transport](lives, { ticks, interval, put });
  return [...series].map(([key, values]) => ({
    series: key,
    values: values.join(' ').replace(/_(?: _)+/g, (gaps) => `_x${(gaps.length + 1) / 2}`),
  }));
}
