import * as stepwire from 'stepwire';
import calls from './calls.cjs';

export default { fetch: async (_request, { BASE_URL }) => Response.json(await calls(stepwire, BASE_URL)) };
