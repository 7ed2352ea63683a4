import type { paths as GitHub } from '@octokit/openapi-types';
import { createClient } from 'stepwire';
import { intercept, type Stub, stub } from 'stepwire/testing';
import type { paths as Petstore } from './generated/petstore';
import type { paths as Shop } from './generated/shop';
import { typeOf } from './same';

typeOf(stub()).is<Stub>();
typeOf({} as ReturnType<typeof stub>).is<Stub>();
typeOf(Array.from({ length: 2 }, stub)).is<Stub[]>();
typeOf([{ a: 1 }].map(stub)).is<Stub[]>();
typeOf([{ baseUrl: '/v1' }].map(stub)).is<Stub[]>();

const shop = stub<Shop>({ baseUrl: '/v1' });
createClient({ adapter: shop });
intercept(shop);
const order = shop.get('/orders/{id}');
order
  .reply({ json: { total: 1 } }, 204, { status: 404, json: { title: 'a' } })
  .fail()
  .times(2);
order.reply({ status: 422, json: { field: 'a' }, delay: 1 }, { status: 503, body: 'down' });
order.reply(({ params }) => ({ json: { total: Number(params.id) } }));
shop.get('/invoice').reply({ body: new Uint8Array() });
shop.patch('/orders/{id}', { json: { note: 'a' } }).reply({ status: 202, json: { id: 1 } });
shop.on('GET', '/health').reply(500);
stub<Petstore>({ baseUrl: '/' }).get('/pet/findByStatus', { query: { status: ['sold'] } });
stub<GitHub>({ baseUrl: '/' })
  .get('/repos/{owner}/{repo}')
  .reply({ status: 404, json: { message: 'Not Found' } });

// @ts-expect-error: without baseUrl, the document's braces would be literal
stub<Shop>();
// @ts-expect-error: a misspelt setting
stub<Shop>({ baseURL: '/v1' });
// @ts-expect-error: no such path
shop.get('/order');
// @ts-expect-error: not for this method
shop.post('/invoice');
// @ts-expect-error: a wrong value
order.reply({ json: { total: '1' } });
// @ts-expect-error: the body of another status
order.reply({ status: 404, json: { field: 'a' } });
// @ts-expect-error: this status has a body
order.reply(200);
// @ts-expect-error: this one has none
order.reply({ status: 204, json: { total: 1 } });
// @ts-expect-error: a function's reply is checked too
order.reply(() => ({ json: {} }));
// @ts-expect-error: an undeclared status
shop.get('/invoice').reply(404);
// @ts-expect-error: a body that no call can send
shop.patch('/orders/{id}', { json: { note: 1 } });
// @ts-expect-error: an unknown query parameter
stub<Petstore>({ baseUrl: '/' }).get('/pet/findByStatus', { query: { state: 'sold' } });

type Listed = { content: { 'application/json': string[] } };
const odd = stub<{
  '/a': { get: { responses: never }; head: { responses: { 200: Listed } }; put: { responses: { 204: Listed } } };
}>({ baseUrl: '/' });
odd.get('/a').reply(200, { status: 404, json: 1 });
odd.head('/a').reply(200);
odd.put('/a').reply(204);
