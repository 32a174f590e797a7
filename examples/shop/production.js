// npm start -- --production: the shop with the settings for production. One order in a hundred fails, and that one
// is printed whole, with its debug line, although 1% of the traces are sampled.
import { runShop } from './receiver.js';
import { printTraces } from './report.js';

const SETTINGS = {
  SPANLIGHT_SAMPLE_RATIO: '0.01',
  SPANLIGHT_KEEP_ERRORS: 'true',
  SPANLIGHT_KEEP_SLOWER_THAN: '5s',
  SPANLIGHT_LOG_LEVEL_ON_FAILURE: 'debug',
};
const orders = Array.from({ length: 100 }, (_, n) => ({
  item: 'mug',
  quantity: 1,
  card: n === 41 ? '4000000000000000' : '4242424242424242',
}));

const { spans, lines } = await runShop(orders, SETTINGS);
const roots = spans.filter((span) => !span.parentSpanId);
const kept = roots.filter(({ attributes }) => 'spanlight.keep.reason' in attributes);
const reasons = kept.map(({ attributes }) => attributes['spanlight.keep.reason']);
console.log(
  `Of ${orders.length} orders, ${roots.length - kept.length} were sampled and ${kept.length} kept (${reasons.join(', ')}).\n`,
);
printTraces(spans, lines);
