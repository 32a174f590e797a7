import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { addSecretNames, getContext, instrument, logger } from 'spanlight';
import { parameterBindings } from '../../src/trace/parameters.js';
import { capture } from '../helpers/capture.js';

const fieldsOf = (source, args, options) =>
  instrument(new Function('getContext', `return ${source}`)(getContext), options)(...args);

test('primitives are recorded, long text is cut, and objects and rest arguments are left out', () => {
  const args = ['x'.repeat(10_000), 0, false, 10n, null, undefined, { a: 1 }, () => {}, Symbol('s'), 'rest'];
  const fields = fieldsOf('(text, zero, no, big, none, missing, object, fn, symbol, ...rest) => getContext()', args);
  assert.deepEqual(fields, { text: `${'x'.repeat(255)}…`, zero: 0, no: false, big: '10', none: null });
});

test('the members of a destructured parameter are recorded under their keys, without running getters', () => {
  let reads = 0;
  const order = {
    id: 1,
    qty: 2,
    user: { name: 'ada' },
    items: [],
    other: 'x',
    get total() {
      return ++reads;
    },
  };
  const fields = fieldsOf(
    '({ id, qty: n = 1, user: { name }, items, total, ...more } = {}, [first, , third]) => getContext()',
    [order, [7, 8, 9]],
  );
  assert.deepEqual([fields, reads], [{ id: 1, qty: 2, name: 'ada', first: 7, third: 9 }, 1]);
});

test('names are read from every form of function', () => {
  const forms = [
    'a => 0',
    'async a => 0',
    '(a) => 0',
    'async function* f(a) {}',
    'function /* (x) */ f(a /* , y */) {}',
    '({ m(a) {} }).m',
    "({ ['k' + String(1)](a) {} }).k1",
    "({ 'x(y'(a) {} })['x(y']",
    '({ async *function(a) {} }).function',
    '({ async(a) {} }).async',
    '(class { static #m(a) { super.x; } static m = this.#m }).m',
  ];
  for (const form of forms)
    assert.deepEqual(
      parameterBindings(new Function(`return ${form}`)()).map(({ field }) => field),
      ['a'],
      form,
    );
  assert.deepEqual([Math.max, ((a) => a).bind(null)].map(parameterBindings), [[], []]);
});

test('no default value or comment confuses the names', () => {
  const value = fc.constantFrom(
    '1',
    "'),'",
    '`${[1, 2]})`',
    '/[,)]\\//g',
    '(1, 2)',
    '{ a: [1, 2] }',
    '(x, y) => x / y / 2',
    'function (q) { return /}/; }',
    '1 < 2',
  );
  const comment = fc.constantFrom('', '/* a, b) */', '// c, (\n');
  const parameter = fc.tuple(comment, fc.boolean(), fc.option(value));
  fc.assert(
    fc.property(fc.array(parameter, { maxLength: 6 }), (parameters) => {
      const list = parameters.map(([note, isMember, fallback], at) => {
        const plain = `${note} p${at}${fallback ? ` = ${fallback}` : ''}`;
        return isMember ? `{ ${plain} }` : plain;
      });
      const paths = parameterBindings(new Function(`return (${list}) => 0`)()).map(({ field, path }) => [field, path]);
      assert.deepEqual(
        paths,
        parameters.map(([, isMember], at) => [`p${at}`, isMember ? [at, `p${at}`] : [at]]),
      );
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('skip leaves out parameters and members, and skipAll everything but fields', () => {
  const source = '(id, card, { cvv: code, address: { street } }) => getContext()';
  const args = [1, 'c', { cvv: 1, address: { street: 's' } }];
  assert.deepEqual(fieldsOf(source, args, { skip: ['card', 'code', 'address'] }), { id: 1 });
  assert.deepEqual(fieldsOf(source, args, { skipAll: true, fields: (id) => ({ next: id + 1 }) }), { next: 2 });
});

test('a skip name that matches no parameter warns once and records no arguments', (t) => {
  const { spans, warnings } = capture(t);
  const pay = instrument(
    function pay(id, card) {
      return [id, card];
    },
    { skip: ['crad'] },
  );
  pay(1, '4242');
  pay(2, '4242');
  assert.deepEqual(
    spans.map(({ attributes }) => attributes),
    [{}, {}],
  );
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /pay has no parameter named crad/);
});

test('secret names are redacted on the span and in logs, by one list that can grow', (t) => {
  const { spans, lines } = capture(t);
  const login = instrument((user, password, { auth: { id }, t: apiKey }, iban) =>
    logger.info({ more: { iban } }, 'hi', [user, password, id, apiKey].length),
  );
  addSecretNames('IBAN');
  login('ada', 'hunter2', { auth: { id: 'hunter2' }, t: 'hunter2' }, 'hunter2');
  assert.deepEqual(
    [spans[0].attributes.user, spans[0].attributes.password, lines[0].iban],
    ['ada', '[REDACTED]', '[REDACTED]'],
  );
  assert.doesNotMatch(JSON.stringify([spans, lines]), /hunter2/);
});

test('fields records objects, redacted, and its failure costs only those fields', async (t) => {
  const { spans, lines, warnings } = capture(t);
  instrument((user) => logger.info(user.name), { fields: (user) => ({ user, tags: ['a', 'b'] }) })({
    name: 'ada',
    token: 't',
  });
  assert.deepEqual(spans[0].attributes, { user: '{"name":"ada","token":"[REDACTED]"}', tags: ['a', 'b'] });
  assert.deepEqual(lines[0].user, { name: 'ada', token: '[REDACTED]' });
  assert.equal(instrument((id) => id, { fields: (id) => id.a.b })(5), 5);
  assert.equal(instrument((id) => id, { fields: async (id) => id.a.b })(6), 6);
  assert.deepEqual([spans[1].attributes, warnings.length], [{ id: 5 }, 2]);
});

test("a class's skip also holds for a method that is instrumented itself, or whose parameter was renamed", () => {
  class Till {
    pay(id, card) {
      return card && getContext(id);
    }
    refund(id, card2) {
      return card2 && getContext(id);
    }
  }
  Till.prototype.pay = instrument(Till.prototype.pay);
  const till = new (instrument(Till, { skip: ['card'] }))();
  assert.deepEqual([till.pay(1, '4242'), till.refund(1, '4242')], [{ id: 1 }, { id: 1 }]);
});
