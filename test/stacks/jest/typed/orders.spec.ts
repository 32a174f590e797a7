import { expect, test } from '@jest/globals';
import { captureTelemetry } from 'spanlight/testing';
import { Orders } from './orders';

test('a decorated method is captured', async () => {
  const telemetry = captureTelemetry();
  expect(await new Orders().place('o-1', '4242')).toBe('o-1 4');
  telemetry.stop();
  expect(telemetry.spans.map(({ name, attributes }) => [name, attributes])).toEqual([
    ['Orders.place', { orderId: 'o-1' }],
  ]);
});
