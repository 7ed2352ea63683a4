import * as stepwire from 'stepwire';
import calls from '../../calls.cjs';

export const runtime = 'nodejs';

export async function POST(request) {
  return Response.json({ runtime: process.env.NEXT_RUNTIME, calls: await calls(stepwire, await request.text()) });
}
