'use client';

import { useState } from 'react';
import { createClient } from 'stepwire';

// This runs on the server too, when the page is prerendered.
const client = createClient({ baseUrl: globalThis.location && '/api' });

export default function Page() {
  const [text, setText] = useState('Say hello');
  return (
    <button type="button" onClick={async () => setText((await client.get('/hello')).data.hello)}>
      {text}
    </button>
  );
}
