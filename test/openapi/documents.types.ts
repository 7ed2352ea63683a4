import { createClient } from 'stepwire';
import { file } from 'stepwire/multipart';
import { openapi } from 'stepwire/openapi';
import type { paths as Circular, components as Nodes } from './generated/circular';
import type { components, paths as Petstore } from './generated/petstore';
import type { paths as Shop } from './generated/shop';
import type { paths as Styles } from './generated/styles';
import type { paths as Trains } from './generated/trains';
import type { paths as Uploads } from './generated/uploads';
import { typeOf } from './same';

const client = createClient();

const pets = openapi<Petstore>(client);
typeOf((await pets.get('/pet/{petId}', { pathParams: { petId: 1 } })).data).is<components['schemas']['Pet']>();
await pets.post('/pet', { json: { id: 1, name: 'a', photoUrls: [] } });
await pets.post('/pet', { body: '<pet/>' });
await pets.post('/pet/{petId}', { pathParams: { petId: 1 }, form: { name: 'a' } });
await pets.post('/pet/{petId}', { pathParams: { petId: 1 } });
await pets.delete('/pet/{petId}', { pathParams: { petId: 1 }, headers: { api_key: 'k', 'x-other': 1 } });
// @ts-expect-error: a listed header keeps its type
await pets.delete('/pet/{petId}', { pathParams: { petId: 1 }, headers: { api_key: 1 } });
// @ts-expect-error: the generator writes `put?: never`
await pets.put('/store/inventory');
// @ts-expect-error: the generator writes `query?: never`
await pets.get('/store/inventory', { params: { a: 1 } });
// @ts-expect-error: not a status of a pet
await pets.get('/pet/findByStatus', { params: { status: ['lost'] } });
// @ts-expect-error: an unknown field
await pets.post('/pet', { json: { id: 1, name: 'a', photoUrls: [], age: 1 } });
// @ts-expect-error: an unknown field
await pets.post('/pet/{petId}', { pathParams: { petId: 1 }, form: { age: 1 } });

const uploads = openapi<Uploads>(client);
await uploads.post('/anything/image-png', { body: file('a.png') });
await uploads.post('/anything/multipart-formdata', { multipart: { orderId: 1, documentFile: new Blob([]) } });
await uploads.put('/anything/multipart-formdata', { multipart: { filename: [file('a'), new Blob([])] } });
// @ts-expect-error: a number is no file
await uploads.post('/anything/multipart-formdata', { multipart: { orderId: file('a') } });

declare const parent: Nodes['schemas']['TreeNode'];
await openapi<Circular>(client).post('/direct', { json: { id: 'a', name: 'a', parent } });
// @ts-expect-error: a parent has a parent
await openapi<Circular>(client).post('/direct', { json: { id: 'a', name: 'a', parent: { id: 'b', name: 'b' } } });

const trains = await openapi<Trains>(client).get('/trips', { params: { origin: 'a', destination: 'b', date: 'c' } });
typeOf(trains.data.data?.[0]?.price).is<number | undefined>();

const styles = openapi<Styles>(client, { styles: { params: { style: 'pipeDelimited' } } });
await styles.get('/anything/query', {
  params: { array: ['a'], object: { name: 'a' } },
  styles: { params: { explode: false } },
});
await styles.get('/anything/headers', { headers: { array: ['a'], object: { name: 'a' } } });
// @ts-expect-error: not a style of the query
await styles.get('/anything/query', { styles: { params: { style: 'matrix' } } });

const shop = openapi<Shop>(client);
const order = { pathParams: { id: 1 } };
typeOf((await shop.get('/orders/{id}', { ...order, cookieParams: { session: 'a' } })).data).is<
  { total: number } | undefined
>();
typeOf((await shop.get('/invoice')).data).is<Uint8Array>();
typeOf((await shop.patch('/orders/{id}', { ...order, headers: { 'If-Match': 'a' }, json: {} })).data).is<{
  id: number;
}>();
await shop.patch('/orders/{id}', { ...order, headers: { 'If-Match': 'a' }, form: { note: 'a' } });
// @ts-expect-error: the header is required
await shop.patch('/orders/{id}', { ...order, json: {} });

const result = await shop.safe.get('/orders/{id}', order);
if (result.status === 200) typeOf(result.data).is<{ total: number }>();
if (result.status === 204 || result.status === 304) typeOf(result.data).is<undefined>();
if (result.status === 404) typeOf(result.data).is<{ title: string }>();
if (result.status === 422) typeOf(result.data).is<{ field: string }>();
if (result.status === 503) typeOf(result.data).is<string>();
if (result.ok) typeOf(result.status).is<200 | 204>();
const ranged = await shop.safe.patch('/orders/{id}', { ...order, headers: { 'If-Match': 'a' }, json: {} });
if (ranged.status === 201) typeOf(ranged.data).is<{ id: number }>();

// What a transform of `format: binary` to Blob gives.
type Upload = {
  requestBody: { content: { 'multipart/form-data': { file: Blob } } };
  responses: { 200: { content: { '*/*': Blob } } };
};
const blobs = openapi<{ '/a': { post: Upload } }>(client);
typeOf((await blobs.post('/a', { multipart: { file: new Uint8Array() } })).data).is<string | Uint8Array>();
