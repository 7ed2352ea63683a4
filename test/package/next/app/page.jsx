'use client';

import { useState } from 'react';
import { createClient } from 'stepwire';

// This runs on the server too, when the page is prerendered. A baseUrl that is a path would be refused there.
const client = createClient();

export default function Page() {
  const [text, setText] = useState('Say hello');
  return (
    <button type="button" onClick={async () => setText((await client.get('/api/hello')).data.hello)}>
      {text}
    </button>
  );
}
