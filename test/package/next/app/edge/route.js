import * as stepwire from 'stepwire';
import calls from '../../calls.cjs';

export const runtime = 'edge';

export async function POST(request) {
  return Response.json({ runtime: process.env.NEXT_RUNTIME, calls: await calls(stepwire, await request.text()) });
}
