// Places some orders, and prints the telemetry that arrived.
import { runShop } from './receiver.js';
import { printRedTable, printTraces } from './report.js';

const ORDERS = [
  { item: 'kettle', quantity: 1, card: '4242424242424242' },
  { item: 'mug', quantity: 4, card: '5555555555554444' },
  { item: 'teapot', quantity: 2, card: '4000000000000000' },
];

const { spans, lines, points } = await runShop(ORDERS);
printTraces(spans, lines);
printRedTable(points);
