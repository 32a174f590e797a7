/**
 * Reads the lines `{ start, end, token }` that processes wrote for each time they were trusted with a lease, on the
 * machine's monotonic clock, and returns what is wrong with them.
 */
export function checkHistory(lines) {
  const holds = lines.filter((line) => 'start' in line).toSorted((a, b) => a.start - b.start);
  const problems = holds.length === 0 ? ['nothing was recorded'] : [];
  let [latestEnd, highestToken] = [-Infinity, -Infinity];
  for (const { start, end, token } of holds) {
    if (start < latestEnd) problems.push(`two holders at ${start}`);
    if (!(token > highestToken)) problems.push(`token ${token} follows ${highestToken}`);
    [latestEnd, highestToken] = [Math.max(latestEnd, end), Math.max(highestToken, token)];
  }
  return problems;
}

/** For the processes: `now()` in microseconds, the same in all of them, and `record(line)`. */
export const RECORDER = `
  const now = () => Number(process.hrtime.bigint() / 1000n);
  const record = (line) => console.log(JSON.stringify(line));`;
