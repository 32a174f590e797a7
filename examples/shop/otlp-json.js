// Flattens OTLP/JSON requests into plain lists.

function plain(value = {}) {
  if (value.arrayValue) return (value.arrayValue.values ?? []).map(plain);
  if (value.kvlistValue) return attributes(value.kvlistValue.values);
  return value.intValue === undefined ? Object.values(value)[0] : Number(value.intValue);
}

const attributes = (list = []) => Object.fromEntries(list.map(({ key, value }) => [key, plain(value)]));

function flatten(resources = [], scopesKey, itemsKey, expand) {
  return resources.flatMap((entry) => {
    const resource = attributes(entry.resource.attributes);
    const items = (entry[scopesKey] ?? []).flatMap(({ scope, [itemsKey]: all = [] }) =>
      all.flatMap(expand).map((item) => ({ ...item, scope: scope?.name })),
    );
    return items.map((item) => ({
      ...item,
      attributes: attributes(item.attributes),
      resource,
      service: resource['service.name'],
    }));
  });
}

export const spansOf = (request) =>
  flatten(request.resourceSpans, 'scopeSpans', 'spans', (span) => ({
    ...span,
    failed: span.status?.code === 2,
    events: (span.events ?? []).map((event) => ({ ...event, attributes: attributes(event.attributes) })),
  }));

export const logsOf = (request) =>
  flatten(request.resourceLogs, 'scopeLogs', 'logRecords', (record) => ({ ...record, body: plain(record.body) }));

/** One entry for each data point, with its metric's name and unit. */
export const pointsOf = (request) =>
  flatten(
    request.resourceMetrics,
    'scopeMetrics',
    'metrics',
    ({ name, unit, histogram, exponentialHistogram, sum, gauge }) => {
      const { dataPoints = [], ...aggregation } = histogram ?? exponentialHistogram ?? sum ?? gauge;
      return dataPoints.map((point) => ({ name, unit, ...aggregation, ...point }));
    },
  );
