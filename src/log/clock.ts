/** `+02:00` and its milliseconds, for a zone at one moment. */
function offsetAt(zone: Intl.DateTimeFormat, epochMs: number): [label: string, ms: number] {
  const [label = '+00:00', sign = '+', hours = '0', minutes = '0'] =
    /([+-])(\d\d):(\d\d)/.exec(zone.format(epochMs)) ?? [];
  return [label, (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000];
}

/** The time in ISO 8601. All but the milliseconds is worked out once a second, as `Intl` takes microseconds. */
export function createClock(timeZone: string | undefined): (now?: number) => string {
  const zone = timeZone && new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  let second = NaN;
  let head = '';
  let tail = '';
  return (now = Date.now()) => {
    const milliseconds = now % 1000;
    if (now - milliseconds !== second) {
      second = now - milliseconds;
      const [label, offset] = zone ? offsetAt(zone, second) : ['Z', 0];
      head = new Date(second + offset).toISOString().slice(0, 20);
      tail = label;
    }
    return head + String(milliseconds).padStart(3, '0') + tail;
  };
}
